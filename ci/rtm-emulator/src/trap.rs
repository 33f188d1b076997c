//! Emulates an instruction that trapped outside a region.

use crate::cpu::{Cpu, Registers};
use crate::decode::Kind;
use crate::settings::settings;
use crate::step::step;
use crate::turn::Turn;
use crate::{park, signals, threads};
use iced_x86::Register::{RAX, RBX, RCX, RDX};
use std::arch::x86_64::__cpuid_count;

/// Returns false if the instruction is the program's own problem.
pub fn emulate(cpu: &mut Cpu) -> bool {
    threads::signal_stack().expect_faults();
    park::note_progress();
    let mut turn = Turn::wait();
    let decoded = turn.code.at(cpu.registers.ip);
    match decoded.kind {
        Kind::Xbegin => {
            turn.run_region(cpu, &decoded.instruction);
            if turn.happens(settings().slow) {
                slow_motion(cpu, &mut turn);
            }
            return true;
        }
        Kind::Xend => {
            // This is how Linux reports the general-protection fault.
            drop(turn);
            signals::raise(libc::SIGSEGV);
            return true;
        }
        Kind::Xabort => {}
        Kind::Xtest => cpu.registers.set_xtest_flags(false),
        Kind::Cpuid => cpuid(cpu.registers),
        _ => return false,
    }
    cpu.registers.ip = decoded.instruction.next_ip();
    true
}

fn cpuid(registers: &mut Registers) {
    /// RTM in EBX and RTM_ALWAYS_ABORT in EDX.
    const BIT: u32 = 11;
    let (leaf, subleaf) = (registers[RAX] as u32, registers[RCX] as u32);
    let mut answer = __cpuid_count(leaf, subleaf);
    if let (7, 0, Some(features)) = (leaf, subleaf, settings().cpuid) {
        answer.ebx = answer.ebx & !(1 << BIT) | u32::from(features.rtm) << BIT;
        answer.edx = answer.edx & !(1 << BIT) | u32::from(features.rtm_always_abort) << BIT;
    }
    for (register, value) in
        [(RAX, answer.eax), (RBX, answer.ebx), (RCX, answer.ecx), (RDX, answer.edx)]
    {
        registers[register] = value.into();
    }
}

/// Steps through the code after a region, letting other threads in before each access that could
/// race. At full speed that code is over too soon for any emulated region to land inside it.
fn slow_motion(cpu: &mut Cpu, turn: &mut Turn) {
    let mut has_rivals = true;
    for _ in 0..settings().slow_steps {
        let decoded = turn.code.at(cpu.registers.ip);
        if decoded.may_race {
            if has_rivals && !turn.is_wanted() {
                turn.await_rival();
            }
            has_rivals = turn.is_wanted();
            turn.pass();
        }
        if let Kind::Pause = decoded.kind {
            cpu.registers.ip = decoded.instruction.next_ip();
        } else if step(cpu, decoded).is_err() {
            break;
        }
    }
}
