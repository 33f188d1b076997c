//! The `RTMEMU_*` environment variables.

use crate::sys::die;
use std::{collections::BTreeMap, env, fmt::Display, str::FromStr, sync::OnceLock};

/// Counting instructions instead of time keeps a busy machine from causing aborts.
const INSTRUCTIONS_PER_MICROSECOND: u64 = 100;

pub struct Settings {
    pub conflict: f64,
    pub capacity: f64,
    pub zero: f64,
    pub always_abort: bool,
    /// `None` leaves CPUID alone.
    pub cpuid: Option<Features>,
    pub trace: f64,
    pub slow: f64,
    pub slow_steps: u32,
    pub instruction_limit: u64,
    pub seed: u64,
    /// The process that `run` started.
    pub launched_pid: u32,
}

#[derive(Clone, Copy)]
pub struct Features {
    pub rtm: bool,
    pub rtm_always_abort: bool,
}

pub fn settings() -> &'static Settings {
    static SETTINGS: OnceLock<Settings> = OnceLock::new();
    SETTINGS.get_or_init(read)
}

fn read() -> Settings {
    let mut given = Variables::from_environment();
    given.take("FORCE", 0, 1); // `run` acts on this one.
    let settings = Settings {
        conflict: given.take("CONFLICT", 0.0, 1.0),
        capacity: given.take("CAPACITY", 0.0, 1.0),
        zero: given.take("ZERO", 0.0, 1.0),
        always_abort: given.take("ALWAYS_ABORT", 0, 1) == 1,
        cpuid: match given.take("CPUID", 1, 3) {
            0 => None,
            bits => Some(Features { rtm: bits & 1 != 0, rtm_always_abort: bits & 2 != 0 }),
        },
        trace: given.take("TRACE", 0.0, 1.0),
        slow: given.take("SLOW", 0.01, 1.0),
        slow_steps: given.take("SLOW_STEPS", 1000, 1_000_000),
        instruction_limit: given.take("TIMEOUT_US", 10_000, 1_000_000_000)
            * INSTRUCTIONS_PER_MICROSECOND,
        seed: given.take("SEED", 1, u64::MAX),
        launched_pid: given.take("PID", 0, u32::MAX),
    };
    if let Some(name) = given.0.keys().next() {
        die(format_args!("RTMEMU_{name} is not a setting"));
    }
    if settings.conflict + settings.capacity + settings.zero > 1.0 + f64::EPSILON {
        die(format_args!("RTMEMU_CONFLICT, RTMEMU_CAPACITY and RTMEMU_ZERO add up to more than 1"));
    }
    settings
}

/// The variables not yet taken, without their prefix.
struct Variables(BTreeMap<String, String>);

impl Variables {
    fn from_environment() -> Self {
        let ours = env::vars_os().filter_map(|(name, value)| {
            Some((name.to_str()?.strip_prefix("RTMEMU_")?.into(), value.display().to_string()))
        });
        Self(ours.collect())
    }

    fn take<T>(&mut self, name: &str, default: T, max: T) -> T
    where
        T: Copy + Default + Display + FromStr + PartialOrd,
    {
        let Some(text) = self.0.remove(name) else { return default };
        let kind = if "0.5".parse::<T>().is_ok() { "a number" } else { "a whole number" };
        match text.parse() {
            Ok(value) if (T::default()..=max).contains(&value) => value,
            _ => die(format_args!("RTMEMU_{name} must be {kind} from 0 to {max}, not '{text}'")),
        }
    }
}
