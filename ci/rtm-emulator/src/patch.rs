//! Makes the executable's XBEGIN and CPUID instructions trap, by spoiling their first byte.
//!
//! The CPU cannot be relied on for either: with TSX switched off XBEGIN just aborts, and many
//! hypervisors offer no way to trap CPUID.

use crate::settings::settings;
use crate::sys::die;
use iced_x86::{Decoder, DecoderOptions, Mnemonic};
use libc::{PROT_EXEC, PROT_READ, PROT_WRITE, c_int, c_void};
use std::{collections::BTreeMap, io, slice, sync::OnceLock};

/// PUSH ES, which 64-bit mode lacks.
const INVALID_OPCODE: u8 = 0x06;

static ORIGINAL_BYTES: OnceLock<BTreeMap<u64, u8>> = OnceLock::new();

unsafe extern "C" {
    /// Looks a return address up in the unwind tables. Returns zero if they do not cover it.
    safe fn _Unwind_FindEnclosingFunction(address: u64) -> u64;
}

pub fn original_byte(address: u64) -> Option<u8> {
    ORIGINAL_BYTES.get()?.get(&address).copied()
}

pub fn install() {
    let mut sites = BTreeMap::new();
    for code in executable_segments() {
        // SAFETY: the loader mapped this segment, and nothing writes it until the search is over.
        let code = unsafe { &*code };
        sites.extend(find(code, [0xc7, 0xf8], Mnemonic::Xbegin));
        if settings().cpuid.is_some() {
            sites.extend(find(code, [0x0f, 0xa2], Mnemonic::Cpuid));
        }
    }
    for &address in ORIGINAL_BYTES.get_or_init(|| sites).keys() {
        let page = (address & !4095) as *mut c_void;
        // SAFETY: the page stays executable, and the trap handler does what the instruction did.
        unsafe {
            if libc::mprotect(page, 1, PROT_READ | PROT_WRITE | PROT_EXEC) != 0 {
                die(format_args!("cannot patch the program: {}", io::Error::last_os_error()));
            }
            (address as *mut u8).write(INVALID_OPCODE);
            libc::mprotect(page, 1, PROT_READ | PROT_EXEC);
        }
    }
}

/// The address and first byte of each such instruction.
fn find(code: &[u8], opcode: [u8; 2], mnemonic: Mnemonic) -> Vec<(u64, u8)> {
    let base = code.as_ptr() as u64;
    // The same bytes occur inside other instructions, so decode from the start of the function.
    let confirm = |offset: usize| {
        let address = base + offset as u64;
        let function = _Unwind_FindEnclosingFunction(address + 1);
        let body = code.get(function.checked_sub(base)? as usize..)?;
        let mut instructions =
            Decoder::with_ip(64, body, function, DecoderOptions::NONE).into_iter();
        let found = instructions.find(|instruction| instruction.next_ip() > address)?;
        (found.mnemonic() == mnemonic).then(|| (found.ip(), code[(found.ip() - base) as usize]))
    };
    memchr::memmem::find_iter(code, &opcode).filter_map(confirm).collect()
}

fn executable_segments() -> Vec<*const [u8]> {
    extern "C" fn keep_first(object: *mut libc::dl_phdr_info, _: usize, to: *mut c_void) -> c_int {
        // SAFETY: the loader passes a valid object, and `to` is the `Option` below.
        unsafe { to.cast::<Option<libc::dl_phdr_info>>().write(Some(*object)) };
        1
    }
    let mut first: Option<libc::dl_phdr_info> = None;
    // SAFETY: the callback expects exactly this pointer.
    unsafe { libc::dl_iterate_phdr(Some(keep_first), (&raw mut first).cast()) };
    let program = first.expect("the loader lists the executable first");
    // SAFETY: the executable's headers stay mapped, and there are as many as the loader says.
    let headers = unsafe { slice::from_raw_parts(program.dlpi_phdr, program.dlpi_phnum.into()) };
    let code = headers.iter().filter(|h| h.p_type == libc::PT_LOAD && h.p_flags & libc::PF_X != 0);
    let start = |header: &libc::Elf64_Phdr| (program.dlpi_addr + header.p_vaddr) as *const u8;
    code.map(|header| std::ptr::slice_from_raw_parts(start(header), header.p_filesz as usize))
        .collect()
}
