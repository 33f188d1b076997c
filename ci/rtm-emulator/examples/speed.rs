//! Prints regions a second: `./run target/release/examples/speed`.

use std::arch::asm;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

fn main() {
    for (name, workers, spinners, stores) in [
        ("1 thread", 1, 0, 25),
        ("1 thread, long regions", 1, 0, 1250),
        ("4 threads", 4, 0, 25),
        ("16 threads", 16, 0, 25),
        ("1 thread beside 2 that spin", 1, 2, 25),
    ] {
        println!("{name}: {:.0}", regions_a_second(workers, spinners, stores));
    }
}

fn regions_a_second(workers: u32, spinners: u32, stores: u32) -> f64 {
    let (stop, commits, start) = (AtomicBool::new(false), AtomicU64::new(0), Instant::now());
    thread::scope(|scope| {
        for _ in 0..spinners {
            scope.spawn(|| {
                while !stop.load(Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        for _ in 0..workers {
            scope.spawn(|| {
                while !stop.load(Relaxed) {
                    region(&commits, stores);
                }
            });
        }
        thread::sleep(Duration::from_secs(1));
        stop.store(true, Relaxed);
    });
    commits.into_inner() as f64 / f64::from(stores) / start.elapsed().as_secs_f64()
}

/// Adds `stores` to the counter, at four instructions each.
fn region(counter: &AtomicU64, stores: u32) {
    // SAFETY: only the clobbers and the counter change, and the region makes that atomic.
    unsafe {
        asm!("xbegin 3f", "2: mov rax, [{0}]", "inc qword ptr [{0}]", "dec ecx", "jnz 2b", "xend", "3:",
            in(reg) counter.as_ptr(), inout("ecx") stores => _, out("rax") _);
    }
}
