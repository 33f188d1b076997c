//! Works out, once for each address, how to run the instruction there.

use crate::native::{self, Stub, StubSpace};
use crate::patch;
use iced_x86::{
    Code, CpuidFeature, Decoder, DecoderOptions, Encoder, FlowControl, Instruction,
    InstructionInfo, InstructionInfoFactory, Mnemonic, OpAccess, Register, UsedMemory,
};
use rustc_hash::FxHashMap;

pub struct Decoded {
    pub instruction: Instruction,
    pub kind: Kind,
    pub store: Option<UsedMemory>,
    /// Whether it accesses memory other than through the stack pointer.
    pub may_race: bool,
}

#[derive(Clone, Copy)]
pub enum Kind {
    /// Runs as a copy. The copy is far from the original, so `base` replaces RIP in its operand.
    Plain {
        stub: Stub,
        base: Option<Register>,
        with_vectors: bool,
    },
    Jump,
    Call,
    Return,
    Xbegin,
    Xend,
    Xabort,
    Xtest,
    Cpuid,
    Pause,
    SystemCall,
    Breakpoint,
    Invalid,
    /// Valid, but beyond the emulator.
    Unsupported,
}

pub struct Cache {
    known: FxHashMap<u64, &'static Decoded>,
    analyser: InstructionInfoFactory,
    encoder: Encoder,
    stubs: StubSpace,
}

impl Cache {
    pub fn new() -> Self {
        Self {
            known: FxHashMap::default(),
            analyser: InstructionInfoFactory::new(),
            encoder: Encoder::new(64),
            stubs: StubSpace::default(),
        }
    }

    pub fn at(&mut self, address: u64) -> &'static Decoded {
        self.known.get(&address).copied().unwrap_or_else(|| self.add(address))
    }

    #[cold]
    fn add(&mut self, address: u64) -> &'static Decoded {
        let instruction = fetch(address);
        let info = self.analyser.info(&instruction);
        let kind = special_kind(&instruction, info)
            .or_else(|| plain_kind(instruction, info, &mut self.encoder, &mut self.stubs))
            .unwrap_or(Kind::Unsupported);
        let may_race = info.used_memory().iter().any(|memory| memory.base() != Register::RSP);
        let store = info.used_memory().iter().copied().find(|memory| writes(memory.access()));
        let decoded = Box::leak(Box::new(Decoded { instruction, kind, store, may_race }));
        self.known.insert(address, decoded);
        decoded
    }
}

fn fetch(address: u64) -> Instruction {
    let mut bytes = [0; 15];
    let mut length = bytes.len();
    // An instruction may end just before an unmapped page.
    while length > 0 && native::read(address, &mut bytes[..length]).is_err() {
        length -= 1;
    }
    bytes[0] = patch::original_byte(address).unwrap_or(bytes[0]);
    Decoder::with_ip(64, &bytes[..length], address, DecoderOptions::NONE).decode()
}

fn writes(access: OpAccess) -> bool {
    use OpAccess::{CondWrite, ReadCondWrite, ReadWrite, Write};
    matches!(access, Write | CondWrite | ReadWrite | ReadCondWrite)
}

fn special_kind(instruction: &Instruction, info: &InstructionInfo) -> Option<Kind> {
    Some(match instruction.mnemonic() {
        Mnemonic::Xbegin => Kind::Xbegin,
        Mnemonic::Xend => Kind::Xend,
        Mnemonic::Xabort => Kind::Xabort,
        Mnemonic::Xtest => Kind::Xtest,
        Mnemonic::Cpuid => Kind::Cpuid,
        Mnemonic::Pause => Kind::Pause,
        Mnemonic::Syscall | Mnemonic::Sysenter | Mnemonic::Int => Kind::SystemCall,
        Mnemonic::Int3 => Kind::Breakpoint,
        _ if instruction.flow_control() == FlowControl::Exception => Kind::Invalid,
        _ if instruction.is_jcc_short_or_near() => Kind::Jump,
        _ if instruction.is_jmp_short_or_near() || instruction.is_jmp_near_indirect() => Kind::Jump,
        _ if instruction.is_call_near() || instruction.is_call_near_indirect() => Kind::Call,
        _ if instruction.code() == Code::Retnq => Kind::Return,
        _ if can_be_undone(instruction, info) => return None,
        _ => Kind::Unsupported,
    })
}

/// Whether all its effects are on flags, general and vector registers and one range of memory.
fn can_be_undone(instruction: &Instruction, info: &InstructionInfo) -> bool {
    use CpuidFeature::{FPU, FPU287, FPU387, FSGSBASE, MMX, PKU};
    let odd_feature = |feature| matches!(feature, &(FPU | FPU287 | FPU387 | FSGSBASE | MMX | PKU));
    let odd_register = info.used_registers().iter().any(|used| match used.register() {
        Register::GS => true,
        register if register.is_segment_register() => writes(used.access()),
        register => !(register.is_gpr() || register.is_vector_register() || register.is_k()),
    });
    instruction.flow_control() == FlowControl::Next
        && !matches!(instruction.mnemonic(), Mnemonic::Popfq | Mnemonic::Enter | Mnemonic::Clzero)
        && !instruction.is_save_restore_instruction()
        && !instruction.is_vsib()
        && !instruction.cpuid_features().iter().any(odd_feature)
        && !odd_register
}

fn plain_kind(
    mut instruction: Instruction,
    info: &InstructionInfo,
    encoder: &mut Encoder,
    stubs: &mut StubSpace,
) -> Option<Kind> {
    use CpuidFeature::{AVX, AVX512F, SSE, SSE2};
    let used = || info.used_registers().iter().map(|used| used.register().full_register());
    // The features catch instructions that use MXCSR without naming a vector register.
    let with_vectors = used().any(|register| register.is_vector_register() || register.is_k())
        || instruction.cpuid_features().iter().any(|f| matches!(f, SSE | SSE2 | AVX | AVX512F));

    let mut base = None;
    if instruction.is_ip_rel_memory_operand() {
        // None of these needs a REX prefix, which an instruction that names AH cannot have.
        let candidates = [Register::RSI, Register::RDI, Register::RBX, Register::RBP];
        let spare = candidates.into_iter().find(|&spare| used().all(|used| used != spare))?;
        instruction.set_memory_base(spare);
        instruction.set_memory_displacement64(0);
        instruction.set_memory_displ_size(0);
        base = Some(spare);
    }

    let encoded = encoder.encode(&instruction, 0);
    let mut bytes = encoder.take_buffer();
    let stub = encoded.ok().map(|_| stubs.add(&bytes));
    bytes.clear();
    encoder.set_buffer(bytes);
    Some(Kind::Plain { stub: stub?, base, with_vectors })
}
