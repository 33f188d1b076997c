//! The `run` script.

use crate::harness::{Outcome, RUN, finish, run};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

fn scratch(name: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    _ = fs::remove_dir_all(&path);
    fs::create_dir_all(&path).unwrap();
    path
}

/// Runs the script with one of its tools replaced by a line of shell.
fn with_mock(tool: &str, script: &str, arguments: &[&str]) -> Outcome {
    let directory = scratch(tool);
    // Another process writes it: a concurrent fork would keep our descriptor, and the file busy.
    let write = ["-c", r#"printf '#!/bin/sh\n%s\n' "$0" >"$1""#, script, tool];
    assert!(Command::new("sh").args(write).current_dir(&directory).status().unwrap().success());
    fs::set_permissions(directory.join(tool), fs::Permissions::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", directory.display(), env::var("PATH").unwrap());
    finish(run("FORCE=0").args(arguments).env("PATH", path))
}

#[test]
fn passes_on_arguments_and_the_exit_status_from_any_directory() {
    let script = r#"echo "$PWD|$1"; exit 7"#;
    let outcome = finish(run("").args(["sh", "-c", script, "sh", "a  b"]).current_dir("/"));
    assert_eq!((outcome.status.code(), &*outcome.stdout), (Some(7), "/|a  b\n"));
}

#[test]
fn check_says_emulated() {
    let outcome = finish(run("").arg("--check"));
    assert_eq!((outcome.status.code(), &*outcome.stdout), (Some(0), "emulated\n"));
}

#[test]
fn a_cpu_with_rtm_runs_the_program_as_it_is() {
    let check = with_mock("grep", "exit 0", &["--check"]);
    assert_eq!((check.status.code(), &*check.stdout), (Some(0), "native\n"));
    let program = with_mock("grep", "exit 0", &["printenv", "LD_PRELOAD"]);
    assert_eq!((program.status.code(), &*program.stderr), (Some(1), ""));
}

#[test]
fn another_platform_is_refused() {
    let outcome = with_mock("uname", "echo Darwin arm64", &["--check"]);
    outcome.assert_says("cannot be emulated on Darwin arm64");
    assert_eq!(outcome.status.code(), Some(125));
}

#[test]
fn no_program_is_a_usage_error() {
    let outcome = finish(&mut run(""));
    outcome.assert_says("usage: run PROGRAM");
    assert_eq!(outcome.status.code(), Some(125));
}

#[test]
fn serves_as_a_cargo_runner() {
    let package = scratch("package");
    let manifest =
        "[package]\nname = 'p'\nedition = '2024'\n[[bin]]\nname = 'p'\npath = 'p.rs'\n[workspace]";
    fs::write(package.join("Cargo.toml"), manifest).unwrap();
    fs::write(
        package.join("p.rs"),
        r#"fn main() { print!("{}", is_x86_feature_detected!("rtm")) }"#,
    )
    .unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.envs(run("").get_envs().filter_map(|(name, value)| Some((name, value?))));
    cargo.env("CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_RUNNER", RUN);
    cargo.env("CARGO_TARGET_DIR", package.join("out"));
    let outcome = finish(cargo.args(["run", "--quiet"]).current_dir(&package));
    outcome.assert_says("rtmemu: begun=0 committed=0 aborted=0\n");
    assert_eq!(outcome.stdout, "true");
}
