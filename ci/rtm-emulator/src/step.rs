//! Runs one ordinary instruction of the program.

use crate::cpu::{Cpu, Registers};
use crate::decode::{Decoded, Kind};
use crate::native::{self, Fault};
use iced_x86::{Instruction, Mnemonic, OpKind, Register};

/// Runs `decoded`, the instruction at the instruction pointer. It is an error if it is not a plain
/// one or a branch, or if it faults; the CPU can then take over at the same instruction.
pub fn step(cpu: &mut Cpu, decoded: &Decoded) -> Result<(), Fault> {
    let instruction = &decoded.instruction;
    let next = instruction.next_ip();
    cpu.registers.ip = match decoded.kind {
        Kind::Plain { stub, base, with_vectors } => {
            let operand = instruction.ip_rel_memory_address();
            let lent =
                base.map(|base| (base, std::mem::replace(&mut cpu.registers[base], operand)));
            // SAFETY: `decode` made the stub from this instruction and checked what it uses.
            let outcome = unsafe { stub.run(cpu, with_vectors) };
            if let Some((base, value)) = lent {
                cpu.registers[base] = value;
            }
            outcome.map(|()| next)?
        }
        Kind::Jump if !cpu.registers.satisfies(instruction.condition_code()) => next,
        Kind::Jump => branch_target(cpu.registers, instruction)?,
        Kind::Call => {
            let target = branch_target(cpu.registers, instruction)?;
            let top = cpu.registers[Register::RSP].wrapping_sub(8);
            // SAFETY: this is the push that the program's CALL asks for.
            unsafe { native::write(top, &next.to_le_bytes()) }?;
            cpu.registers[Register::RSP] = top;
            target
        }
        Kind::Return => {
            let target = load(cpu.registers[Register::RSP])?;
            cpu.registers[Register::RSP] += 8;
            target
        }
        _ => return Err(Fault),
    };
    Ok(())
}

/// The address and length of the memory that `decoded` may be about to write.
pub fn destination(registers: &Registers, decoded: &Decoded) -> Option<(u64, usize)> {
    let (store, instruction) = (decoded.store.as_ref()?, &decoded.instruction);
    let address = store.virtual_address(0, |register, _, _| registers.address_part(register))?;
    if instruction.is_string_instruction() {
        let repeats = instruction.has_rep_prefix() || instruction.has_repne_prefix();
        let count = if repeats { registers[Register::RCX] as usize } else { 1 };
        let element = instruction.memory_size().size();
        let length = count.saturating_mul(element);
        let below =
            if registers.strings_run_backwards() { length.saturating_sub(element) } else { 0 };
        return Some((address.wrapping_sub(below as u64), length));
    }
    let length = store.memory_size().size();
    if matches!(instruction.mnemonic(), Mnemonic::Bts | Mnemonic::Btr | Mnemonic::Btc)
        && instruction.op1_kind() == OpKind::Register
    {
        // A bit number in a register is signed, and reaches beyond the operand.
        let unused_bits = 64 - 8 * length;
        let bit = (registers[instruction.op1_register()] as i64) << unused_bits >> unused_bits;
        return Some((address.wrapping_add_signed(bit >> 3), 1));
    }
    Some((address, length))
}

fn branch_target(registers: &Registers, instruction: &Instruction) -> Result<u64, Fault> {
    match instruction.op0_kind() {
        OpKind::Register => Ok(registers[instruction.op0_register()]),
        OpKind::Memory => {
            let part = |register, _, _| registers.address_part(register);
            load(instruction.virtual_address(0, 0, part).ok_or(Fault)?)
        }
        _ => Ok(instruction.near_branch_target()),
    }
}

fn load(address: u64) -> Result<u64, Fault> {
    let mut bytes = [0; 8];
    native::read(address, &mut bytes).map(|()| u64::from_le_bytes(bytes))
}
