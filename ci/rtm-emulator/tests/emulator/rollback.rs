//! An abort discards every update to memory and registers.

use crate::harness::emulate;
use crate::rtm::*;
use std::arch::asm;
use std::cell::Cell;
use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

#[test]
fn of_the_heap_the_stack_statics_and_thread_locals() {
    static TABLE: [AtomicU64; 1 << 18] = [const { AtomicU64::new(0) }; 1 << 18];
    static WORD: AtomicU64 = AtomicU64::new(4);
    thread_local!(static LOCAL: Cell<u64> = const { Cell::new(5) });
    emulate("", || {
        let (mut heap, mut stack) = (vec![1_u8; 100_000], [2_u16; 33]);
        let mut write = || {
            black_box(&mut heap).fill(9);
            black_box(&mut stack).fill(9);
            TABLE.iter().step_by(999).for_each(|entry| entry.store(9, SeqCst));
            WORD.fetch_add(2, SeqCst);
            WORD.fetch_add(3, SeqCst);
            LOCAL.set(9);
        };
        undone(&mut write);
        assert!(heap.iter().all(|&byte| byte == 1));
        assert!(TABLE.iter().all(|entry| entry.load(SeqCst) == 0));
        assert_eq!((stack, WORD.load(SeqCst), LOCAL.get()), ([2; 33], 4, 5));
    });
}

#[test]
fn of_allocations() {
    emulate("", || {
        let address = || &raw const *black_box(Box::new([1_u8; 200]));
        let next = address();
        undone(|| std::mem::forget(black_box(Box::new([1_u8; 200]))));
        assert_eq!(address(), next);
    });
}

#[test]
fn of_stores_with_unusual_addressing() {
    macro_rules! check {
        ($($code:literal),*) => {$(
            let mut memory = [0x55_u8; 256];
            let middle = memory.as_mut_ptr().wrapping_add(128);
            // SAFETY: each store stays within `memory`, and leaves the direction flag clear.
            let store = || unsafe {
                asm!($code, inout("rdi") middle => _, inout("rcx") 9_u64 => _, inout("rax") 0_u64 => _);
            };
            undone(store);
            assert_eq!(memory, [0x55; 256], $code);
            assert_eq!(region(store), Ok(()), $code);
            assert_ne!(memory, [0x55; 256], $code);
        )*};
    }
    emulate("", || {
        check!(
            "rep stosq",
            "std; rep stosd; cld",
            "stosb",
            "mov [rdi + 8 * rcx - 3], ah",
            "mov ecx, 801; lock bts [rdi], rcx",
            "mov ecx, -800; btr [rdi], ecx",
            "push rax; pop qword ptr [rdi]",
            "sub rdi, fs:[0]; mov fs:[rdi], rax",
            "mov rax, [rdi]; lock cmpxchg [rdi], rcx"
        );
    });
}

#[test]
fn of_general_registers_and_flags() {
    emulate("", || {
        let mut seen = [0_u64; 16];
        // SAFETY: RBX and RBP are put back, the rest are clobbers, and `seen` has room.
        unsafe {
            asm!("push rbx", "push rbp", "push rax",
                ".irp r, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15",
                r"mov \r, 7", ".endr",
                "stc",
                "xbegin 2f",
                ".irp r, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15, rsp",
                r"xor \r, \r", ".endr",
                "xabort 1",
                "2: xchg rax, [rsp]",
                "pop qword ptr [rax]",
                "setc byte ptr [rax + 8]",
                ".irp r, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15",
                r"mov [rax + 16], \r", "add rax, 8", ".endr",
                "pop rbp", "pop rbx",
                inout("rax") seen.as_mut_ptr() => _,
                out("r12") _, out("r13") _, out("r14") _, out("r15") _, clobber_abi("C"));
        }
        assert_eq!(seen[..2], [0x0100_0001, 1]);
        assert_eq!(seen[2..], [7; 14]);
    });
}

/// What `$load`, a region of `$change` and `$end`, and `$store` make of 32 bytes of ones.
macro_rules! through_region {
    ($load:literal, $change:literal, $end:literal, $store:literal) => {{
        let mut bytes = [1_u8; 32];
        // SAFETY: the callers' code touches only `bytes` and clobbered registers.
        unsafe {
            asm!($load, "xbegin 2f", $change, $end, "2:", $store,
                in("rdi") bytes.as_mut_ptr(), clobber_abi("C"));
        }
        bytes
    }};
}

#[test]
fn of_vector_registers() {
    macro_rules! check {
        ($load:literal, $double:literal, $store:literal, $width:literal) => {
            assert_eq!(through_region!($load, $double, "xabort 1", $store), [1; 32]);
            assert_eq!(through_region!($load, $double, "xend", $store)[..$width], [2; $width]);
        };
    }
    emulate("", || {
        check!("movups xmm9, [rdi]", "paddb xmm9, xmm9", "movups [rdi], xmm9", 16);
        if is_x86_feature_detected!("avx2") {
            check!(
                "vmovups ymm15, [rdi]",
                "vpaddb ymm15, ymm15, ymm15",
                "vmovups [rdi], ymm15",
                32
            );
        }
        if is_x86_feature_detected!("avx512vl") && is_x86_feature_detected!("avx512bw") {
            check!(
                "vmovups ymm31, [rdi]",
                "vpaddb ymm31, ymm31, ymm31",
                "vmovups [rdi], ymm31",
                32
            );
            check!("kmovq k3, [rdi]", "kaddq k3, k3, k3", "kmovq [rdi], k3", 8);
        }
    });
}

#[test]
fn of_the_rounding_mode() {
    emulate("", || {
        let seen = through_region!(
            "stmxcsr [rdi]; stmxcsr [rdi + 4]",
            "xor dword ptr [rdi + 4], 0x6000; ldmxcsr [rdi + 4]",
            "xabort 1",
            "stmxcsr [rdi + 8]"
        );
        assert_eq!(seen[..4], seen[8..12]);
    });
}
