//! Checks the emulator from outside, against the Intel SDM's account of RTM.

#![cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]

mod aborts;
mod harness;
mod instructions;
mod programs;
mod rollback;
mod rtm;
mod runner;
mod settings;
mod threads;
