//! Runs a region, from its outermost XBEGIN to its commit or abort.

use crate::cpu::Cpu;
use crate::decode::Kind;
use crate::report::Cause;
use crate::settings::settings;
use crate::{Emulator, step};
use iced_x86::{Instruction, Register};

/// The manual calls this MAX_RTM_NEST_COUNT and leaves its value to each CPU.
const MAX_DEPTH: u32 = 7;

// The bits of the abort status.
const EXPLICIT: u32 = 1;
const RETRY: u32 = 1 << 1;
const CONFLICT: u32 = 1 << 2;
const CAPACITY: u32 = 1 << 3;
const DEBUG: u32 = 1 << 4;
const NESTED: u32 = 1 << 5;

struct Abort {
    cause: Cause,
    /// The operand of XABORT, or zero.
    code: u8,
    nested: bool,
}

impl Abort {
    fn status(&self) -> u32 {
        let reason = match self.cause {
            Cause::Explicit => EXPLICIT,
            Cause::InjectedConflict => CONFLICT | RETRY,
            Cause::Capacity | Cause::InjectedCapacity => CAPACITY,
            Cause::Breakpoint => DEBUG,
            _ => 0,
        };
        u32::from(self.code) << 24 | reason | if self.nested { NESTED } else { 0 }
    }
}

impl Emulator {
    pub fn run_region(&mut self, cpu: &mut Cpu, xbegin: &Instruction) {
        self.report.begun += 1;
        let outcome = match self.injected_cause() {
            // Nobody can tell how far an aborted region got, so this one does not start.
            Some(cause) => Err(Abort { cause, code: 0, nested: false }),
            None => {
                self.threads.stop_others();
                self.undo.start(cpu);
                cpu.registers.ip = xbegin.next_ip();
                self.run_to_commit(cpu).inspect_err(|abort| {
                    self.report.note_site(abort.cause, cpu.registers.ip);
                    self.undo.roll_back(cpu);
                })
            }
        };
        match outcome {
            Ok(instructions) if self.happens(settings().trace) => self.report.trace(instructions),
            Ok(_) => {}
            Err(abort) => {
                self.report.count_abort(abort.cause);
                cpu.registers[Register::RAX] = abort.status().into();
                cpu.registers.ip = xbegin.near_branch_target();
            }
        }
    }

    fn injected_cause(&mut self) -> Option<Cause> {
        let settings = settings();
        match self.random.f64() {
            _ if settings.always_abort => Some(Cause::Forced),
            draw if draw < settings.conflict => Some(Cause::InjectedConflict),
            draw if draw < settings.conflict + settings.capacity => Some(Cause::InjectedCapacity),
            draw if draw < settings.conflict + settings.capacity + settings.zero => {
                Some(Cause::InjectedZero)
            }
            _ => None,
        }
    }

    /// Returns how many instructions ran, counting the last XEND but not the first XBEGIN.
    fn run_to_commit(&mut self, cpu: &mut Cpu) -> Result<u64, Abort> {
        let mut depth = 1;
        for count in 1..=settings().instruction_limit {
            let decoded = self.code.at(cpu.registers.ip);
            let abort = move |cause| Abort { cause, code: 0, nested: depth > 1 };
            match decoded.kind {
                Kind::Plain { .. } | Kind::Jump | Kind::Call | Kind::Return => {
                    if let Some((address, length)) = step::destination(cpu.registers, decoded) {
                        self.undo.save(address, length).map_err(abort)?;
                    }
                    step::step(cpu, decoded).map_err(|_| abort(Cause::Fault))?;
                    continue;
                }
                Kind::Xbegin if depth < MAX_DEPTH => depth += 1,
                Kind::Xend => depth -= 1,
                Kind::Xtest => cpu.registers.set_xtest_flags(true),
                Kind::Xabort => {
                    let code = decoded.instruction.immediate8();
                    return Err(Abort { code, ..abort(Cause::Explicit) });
                }
                Kind::Xbegin => return Err(abort(Cause::Nesting)),
                Kind::Cpuid => return Err(abort(Cause::Cpuid)),
                Kind::Pause => return Err(abort(Cause::Pause)),
                Kind::SystemCall => return Err(abort(Cause::SystemCall)),
                Kind::Breakpoint => return Err(abort(Cause::Breakpoint)),
                Kind::Invalid => return Err(abort(Cause::Fault)),
                Kind::Unsupported => return Err(abort(Cause::Unsupported)),
            }
            cpu.registers.ip = decoded.instruction.next_ip();
            if depth == 0 {
                return Ok(count);
            }
        }
        Err(Abort { cause: Cause::Timeout, code: 0, nested: depth > 1 })
    }
}
