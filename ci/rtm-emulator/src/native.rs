//! Touches the program's memory and runs its instructions, surviving their faults.
//!
//! Only the thread that has the turn may come here, with every signal but the faults blocked.

use crate::cpu::{Cpu, Registers};
use crate::sys;
use std::arch::{asm, naked_asm};
use std::mem::offset_of;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub struct Fault;

/// Where to continue after a fault. Zero when none is expected, and once one has happened.
static RECOVERY: AtomicU64 = AtomicU64::new(0);

/// For the fault handler: where to resume, if the fault came from this module.
pub fn take_recovery() -> Option<u64> {
    let address = RECOVERY.load(Relaxed);
    RECOVERY.store(0, Relaxed);
    (address != 0).then_some(address)
}

fn outcome() -> Result<(), Fault> {
    take_recovery().map(drop).ok_or(Fault)
}

/// Fills `buffer` from the start, as far as the memory at `address` is readable.
pub fn read(address: u64, buffer: &mut [u8]) -> Result<(), Fault> {
    // SAFETY: the only memory written is `buffer`.
    unsafe { copy(address, buffer.as_mut_ptr() as u64, buffer.len()) }
}

/// # Safety
/// The program itself must have asked for this write, or for the one that it undoes.
pub unsafe fn write(address: u64, bytes: &[u8]) -> Result<(), Fault> {
    // SAFETY: the caller vouches for the destination.
    unsafe { copy(bytes.as_ptr() as u64, address, bytes.len()) }
}

unsafe fn copy(from: u64, to: u64, length: usize) -> Result<(), Fault> {
    // SAFETY: the caller vouches for the destination, and a fault resumes at the label.
    unsafe {
        asm!("lea rax, [rip + 2f]", "mov [rip + {recovery}], rax", "rep movsb", "2:",
            recovery = sym RECOVERY, out("rax") _,
            inout("rsi") from => _, inout("rdi") to => _, inout("rcx") length => _,
            options(nostack));
    }
    outcome()
}

/// The address of a copy of one instruction, followed by a jump to [`leave`].
#[derive(Clone, Copy)]
pub struct Stub(u64);

/// Unused executable memory.
#[derive(Default)]
pub struct StubSpace(std::ops::Range<u64>);

impl StubSpace {
    pub fn add(&mut self, instruction: &[u8]) -> Stub {
        const CHUNK: u64 = 1 << 20;
        const STUB_SIZE: u64 = 32;
        const JUMP_TO_NEXT_QUADWORD: [u8; 6] = [0xff, 0x25, 0, 0, 0, 0];
        if self.0.is_empty() {
            let start = sys::map(CHUNK, libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC);
            self.0 = start..start + CHUNK;
        }
        let stub = Stub(self.0.start);
        self.0.start += STUB_SIZE;
        // SAFETY: these bytes are mapped, and were just taken out of the unused range.
        let slot = unsafe { &mut *(stub.0 as *mut [u8; STUB_SIZE as usize]) };
        let exit = (leave as *const () as u64).to_le_bytes();
        let code = instruction.iter().chain(&JUMP_TO_NEXT_QUADWORD).chain(&exit);
        slot.iter_mut().zip(code).for_each(|(to, from)| *to = *from);
        stub
    }
}

impl Stub {
    /// Leaves the instruction pointer as it is.
    ///
    /// # Safety
    /// The stub must stand for the program's next instruction, which must not branch, and must
    /// use only general registers and flags, or also vector registers if `with_vectors`.
    pub unsafe fn run(self, cpu: &mut Cpu, with_vectors: bool) -> Result<(), Fault> {
        /// The XSAVE components of SSE, AVX and AVX-512.
        const VECTOR_STATE: u32 = 0b1110_0110;
        RECOVERY.store(leave as *const () as u64, Relaxed);
        // SAFETY: the instruction does what the program would have done, `leave` restores all
        // that the ABI promises but MXCSR, and `vectors` is an aligned area of the kernel's making.
        unsafe {
            if with_vectors {
                asm!("sub rsp, 16", "stmxcsr [rsp]",
                    "mov eax, {state}", "xor edx, edx", "xrstor64 [r12]",
                    "call {enter}",
                    "mov eax, {state}", "xor edx, edx", "xsave64 [r12]",
                    "ldmxcsr [rsp]", "add rsp, 16",
                    state = const VECTOR_STATE, enter = sym enter,
                    in("rdi") &raw mut *cpu.registers, in("rsi") self.0,
                    in("r12") cpu.vectors.as_mut_ptr(), clobber_abi("C"));
            } else {
                enter(cpu.registers, self.0);
            }
        }
        outcome()
    }
}

// While a stub runs, every register is the program's, so these carry the way there and back.
static mut STUB: u64 = 0;
static mut REGISTERS: u64 = 0;
static mut OUR_STACK: u64 = 0;
static mut PROGRAM_STACK: u64 = 0;

/// Loads `registers` and jumps to `stub`. Returns by way of [`leave`].
#[unsafe(naked)]
unsafe extern "C" fn enter(registers: &mut Registers, stub: u64) {
    naked_asm!(
        ".irp r, rbx, rbp, r12, r13, r14, r15", r"push \r", ".endr",
        "mov [rip + {our_stack}], rsp",
        "mov [rip + {registers}], rdi",
        "mov [rip + {stub}], rsi",
        "push qword ptr [rdi + {flags}]",
        "popfq",
        "mov rsp, rdi",
        ".irp r, r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx, rsp",
        r"pop \r",
        ".endr",
        "jmp [rip + {stub}]",
        our_stack = sym OUR_STACK, registers = sym REGISTERS, stub = sym STUB,
        flags = const offset_of!(Registers, flags),
    )
}

/// Stores the registers where [`enter`] found them, and returns to its caller.
#[unsafe(naked)]
unsafe extern "C" fn leave() {
    naked_asm!(
        "mov [rip + {program_stack}], rsp",
        "mov rsp, [rip + {registers}]",
        "lea rsp, [rsp + {end_of_general}]",
        "push qword ptr [rip + {program_stack}]",
        ".irp r, rcx, rax, rdx, rbx, rbp, rsi, rdi, r15, r14, r13, r12, r11, r10, r9, r8",
        r"push \r",
        ".endr",
        "mov rdi, rsp",
        "mov rsp, [rip + {our_stack}]",
        "pushfq",
        "pop qword ptr [rdi + {flags}]",
        "cld",
        ".irp r, r15, r14, r13, r12, rbp, rbx", r"pop \r", ".endr",
        "ret",
        our_stack = sym OUR_STACK, registers = sym REGISTERS, program_stack = sym PROGRAM_STACK,
        end_of_general = const offset_of!(Registers, ip),
        flags = const offset_of!(Registers, flags),
    )
}
