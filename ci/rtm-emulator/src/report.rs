//! What became of the regions, printed at exit.

use std::collections::BTreeMap;
use std::ffi::CStr;
use std::fmt;
use std::io::Write;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Explicit,
    SystemCall,
    Fault,
    Timeout,
    Capacity,
    Cpuid,
    Pause,
    Breakpoint,
    Nesting,
    Unsupported,
    Forced,
    InjectedConflict,
    InjectedCapacity,
    InjectedZero,
}

impl Cause {
    fn name(self) -> &'static str {
        match self {
            Self::Explicit => "explicit",
            Self::SystemCall => "syscall",
            Self::Fault => "fault",
            Self::Timeout => "timeout",
            Self::Capacity => "capacity",
            Self::Cpuid => "cpuid",
            Self::Pause => "pause",
            Self::Breakpoint => "breakpoint",
            Self::Nesting => "nesting",
            Self::Unsupported => "unsupported",
            Self::Forced => "forced",
            Self::InjectedConflict => "inj_conflict",
            Self::InjectedCapacity => "inj_capacity",
            Self::InjectedZero => "inj_zero",
        }
    }
}

#[derive(Default)]
pub struct Report {
    pub begun: u64,
    aborts: BTreeMap<Cause, u64>,
    /// Aborts by the address of an instruction that has no place in a region.
    sites: BTreeMap<(Cause, u64), u64>,
    /// How many traced commits ran each number of instructions.
    lengths: BTreeMap<u64, u64>,
}

impl Report {
    pub fn count_abort(&mut self, cause: Cause) {
        *self.aborts.entry(cause).or_default() += 1;
    }

    pub fn note_site(&mut self, cause: Cause, address: u64) {
        if matches!(cause, Cause::Cpuid | Cause::Pause | Cause::Unsupported) {
            *self.sites.entry((cause, address)).or_default() += 1;
        }
    }

    pub fn trace(&mut self, instructions: u64) {
        *self.lengths.entry(instructions).or_default() += 1;
    }

    /// Uses one write, so that processes that share the stream do not split each other's lines.
    pub fn print(&self) {
        _ = std::io::stderr().write_all(self.to_string().as_bytes());
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (begun, aborted) = (self.begun, self.aborts.values().sum::<u64>());
        write!(f, "rtmemu: begun={begun} committed={} aborted={aborted}", begun - aborted)?;
        for (cause, count) in &self.aborts {
            write!(f, " {}={count}", cause.name())?;
        }
        writeln!(f)?;
        if let (Some(min), Some(max)) = (self.lengths.keys().min(), self.lengths.keys().max()) {
            let commits: u64 = self.lengths.values().sum();
            let total: u64 = self.lengths.iter().map(|(length, count)| length * count).sum();
            let mean = total as f64 / commits as f64;
            write!(f, "rtmemu: {commits} traced commits, ")?;
            writeln!(f, "instructions min={min} mean={mean:.1} max={max}")?;
        }
        for (&(cause, address), count) in &self.sites {
            let (cause, place) = (cause.name(), file_and_offset(address));
            writeln!(f, "rtmemu: {cause} inside a region {count} times at {place}")?;
        }
        Ok(())
    }
}

fn file_and_offset(address: u64) -> String {
    // SAFETY: zeroes are a valid `Dl_info`, and a successful `dladdr` points it at a C string.
    unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        if libc::dladdr(address as _, &mut info) == 0 {
            return format!("{address:#x}");
        }
        let file = CStr::from_ptr(info.dli_fname).to_string_lossy();
        format!("{file}+{:#x}", address - info.dli_fbase as u64)
    }
}
