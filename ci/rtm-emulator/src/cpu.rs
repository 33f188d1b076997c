//! The registers of an interrupted thread. They take effect when its signal handler returns.

use iced_x86::{ConditionCode, Register};
use std::ops::{Index, IndexMut};

const CARRY: u64 = 1;
const PARITY: u64 = 1 << 2;
const ADJUST: u64 = 1 << 4;
const ZERO: u64 = 1 << 6;
const SIGN: u64 = 1 << 7;
const DIRECTION: u64 = 1 << 10;
const OVERFLOW: u64 = 1 << 11;

/// The start of the kernel's `struct sigcontext`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct Registers {
    general: [u64; 16],
    pub ip: u64,
    pub flags: u64,
}

/// Where `general` keeps RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI and R8 to R15.
const POSITIONS: [usize; 16] = [13, 14, 12, 11, 15, 10, 9, 8, 0, 1, 2, 3, 4, 5, 6, 7];

impl Index<Register> for Registers {
    type Output = u64;

    fn index(&self, register: Register) -> &u64 {
        &self.general[POSITIONS[register.full_register().number()]]
    }
}

impl IndexMut<Register> for Registers {
    fn index_mut(&mut self, register: Register) -> &mut u64 {
        &mut self.general[POSITIONS[register.full_register().number()]]
    }
}

impl Registers {
    /// What a register adds to an address.
    pub fn address_part(&self, register: Register) -> Option<u64> {
        match register {
            // SAFETY: `pthread_self` has no preconditions. In glibc it is the base of FS.
            Register::FS => Some(unsafe { libc::pthread_self() }),
            Register::CS | Register::DS | Register::ES | Register::SS => Some(0),
            _ => register.is_gpr().then(|| self[register]),
        }
    }

    pub fn strings_run_backwards(&self) -> bool {
        self.flags & DIRECTION != 0
    }

    pub fn set_xtest_flags(&mut self, in_region: bool) {
        self.flags &= !(CARRY | PARITY | ADJUST | ZERO | SIGN | OVERFLOW);
        self.flags |= if in_region { 0 } else { ZERO };
    }

    pub fn satisfies(&self, condition: ConditionCode) -> bool {
        let set = |flags| self.flags & flags != 0;
        let less = set(SIGN) != set(OVERFLOW);
        match condition {
            ConditionCode::None => true,
            ConditionCode::o => set(OVERFLOW),
            ConditionCode::no => !set(OVERFLOW),
            ConditionCode::b => set(CARRY),
            ConditionCode::ae => !set(CARRY),
            ConditionCode::e => set(ZERO),
            ConditionCode::ne => !set(ZERO),
            ConditionCode::be => set(CARRY | ZERO),
            ConditionCode::a => !set(CARRY | ZERO),
            ConditionCode::s => set(SIGN),
            ConditionCode::ns => !set(SIGN),
            ConditionCode::p => set(PARITY),
            ConditionCode::np => !set(PARITY),
            ConditionCode::l => less,
            ConditionCode::ge => !less,
            ConditionCode::le => less || set(ZERO),
            ConditionCode::g => !less && !set(ZERO),
        }
    }
}

pub struct Cpu<'frame> {
    pub registers: &'frame mut Registers,
    /// An XSAVE area.
    pub vectors: &'frame mut [u8],
}

impl<'frame> Cpu<'frame> {
    /// # Safety
    /// `context` must be what the kernel passed to the running signal handler.
    pub unsafe fn interrupted(context: &'frame mut libc::ucontext_t) -> Self {
        /// The offset of `_fpx_sw_bytes::xstate_size`, the length of the area.
        const LENGTH_FIELD: usize = 480;
        let area = context.uc_mcontext.fpregs.cast::<u8>();
        // SAFETY: `Registers` is a prefix of `gregs`. The CPU has XSAVE (checked at start), so the
        // frame also holds an area of the length that it states. The two do not overlap.
        unsafe {
            let length = area.add(LENGTH_FIELD).cast::<u32>().read();
            Self {
                registers: &mut *context.uc_mcontext.gregs.as_mut_ptr().cast(),
                vectors: std::slice::from_raw_parts_mut(area, length as usize),
            }
        }
    }
}
