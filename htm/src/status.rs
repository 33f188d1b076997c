//! The abort status that a failed region leaves in EAX.

const EXPLICIT: u32 = 1 << 0;
const MAY_SUCCEED: u32 = 1 << 1;
const CONFLICT: u32 = 1 << 2;
const CAPACITY: u32 = 1 << 3;

/// Why a region aborted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Abort {
    /// It executed `XABORT` with this code.
    Explicit(u8),
    /// Another processor touched its memory.
    Conflict,
    /// It outgrew the cache.
    Capacity,
    /// The CPU names no cause, but says that another try may succeed.
    Transient,
    /// Anything else: a system call, a page fault, an interrupt, or RTM having been switched off.
    /// The status may well be zero.
    Other,
}

impl Abort {
    /// Several bits can be set at once. The one that says most about another try wins.
    #[inline(never)]
    pub(crate) fn from_status(status: u32) -> Self {
        if status & EXPLICIT != 0 {
            Self::Explicit((status >> 24) as u8)
        } else if status & CAPACITY != 0 {
            Self::Capacity
        } else if status & CONFLICT != 0 {
            Self::Conflict
        } else if status & MAY_SUCCEED != 0 {
            Self::Transient
        } else {
            Self::Other
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_documented_status_is_decoded() {
        for (status, abort) in [
            (0x0000_0000, Abort::Other),
            (0x0000_0010, Abort::Other),
            (0x0000_0002, Abort::Transient),
            (0x0000_0004, Abort::Conflict),
            (0x0000_0006, Abort::Conflict),
            (0x0000_0008, Abort::Capacity),
            (0x0000_000e, Abort::Capacity),
            (0x0000_0001, Abort::Explicit(0)),
            (0xfe00_0021, Abort::Explicit(0xfe)),
        ] {
            assert_eq!(Abort::from_status(status), abort, "{status:#x}");
        }
    }
}
