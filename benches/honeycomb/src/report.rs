//! Time and memory measurement. The `compare` script parses the `name: number unit` lines.

use std::fmt;
use std::time::{Duration, Instant};

/// Wall-clock time, summed over the pieces of one phase.
#[derive(Default)]
pub struct Stopwatch(Duration);

impl Stopwatch {
    pub fn add<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let output = work();
        self.0 += start.elapsed();
        output
    }
}

#[derive(Default)]
pub struct Timings {
    pub set_up: Stopwatch,
    pub cut: Stopwatch,
    pub smooth: Stopwatch,
    pub check: Stopwatch,
}

impl fmt::Display for Timings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = [
            ("set-up", self.set_up.0),
            ("check", self.check.0),
            ("cut", self.cut.0),
            ("smooth", self.smooth.0),
            ("kernels", self.cut.0 + self.smooth.0),
        ]
        .map(|(phase, time)| format!("{phase}: {:.3} ms", time.as_secs_f64() * 1e3));
        f.write_str(&lines.join("\n"))
    }
}

/// The high-water mark of the resident set, which includes the allocator's overhead.
pub fn peak_memory_mib() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let field = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    let kib: f64 = field.split_whitespace().next()?.parse().ok()?;
    Some(kib / 1024.0)
}
