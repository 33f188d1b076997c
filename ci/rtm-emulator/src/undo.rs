//! The state of the program before the running region.

use crate::cpu::{Cpu, Registers};
use crate::native;
use crate::report::Cause;

/// How many bytes a region may write, counting every store.
const CAPACITY: usize = 16 << 20;

#[derive(Default)]
pub struct UndoLog {
    registers: Registers,
    vectors: Vec<u8>,
    /// The address and length of each store, oldest first.
    stores: Vec<(u64, usize)>,
    /// What they overwrote, in the same order.
    bytes: Vec<u8>,
}

impl UndoLog {
    pub fn start(&mut self, cpu: &Cpu) {
        self.registers = *cpu.registers;
        cpu.vectors.clone_into(&mut self.vectors);
        self.stores.clear();
        self.bytes.clear();
    }

    pub fn save(&mut self, address: u64, length: usize) -> Result<(), Cause> {
        let start = self.bytes.len();
        if length > CAPACITY - start {
            return Err(Cause::Capacity);
        }
        self.bytes.resize(start + length, 0);
        if native::read(address, &mut self.bytes[start..]).is_err() {
            self.bytes.truncate(start);
            return Err(Cause::Fault);
        }
        self.stores.push((address, length));
        Ok(())
    }

    pub fn roll_back(&mut self, cpu: &mut Cpu) {
        *cpu.registers = self.registers;
        cpu.vectors.copy_from_slice(&self.vectors);
        let mut older = &self.bytes[..];
        for &(address, length) in self.stores.iter().rev() {
            let old;
            (older, old) = older.split_at(older.len() - length);
            // SAFETY: this undoes a write of the program's.
            let restore = |address, old| unsafe { native::write(address, old) };
            if restore(address, old).is_err() {
                // Part is read-only, but a string or masked store may have changed the rest.
                let first_page = old.len().min(4096 - address as usize % 4096);
                let pages = (address + first_page as u64..).step_by(4096);
                for (page, old) in pages.zip(old[first_page..].chunks(4096)) {
                    _ = restore(page, old);
                }
            }
        }
    }
}
