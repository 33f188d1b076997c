//! What every test of the suite starts with.

use std::io::Write;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

const WATCHDOG: Duration = Duration::from_secs(120);

/// Held for the length of a test.
pub(crate) struct Alone {
    before: hytm::Stats,
    _watchdog: Sender<()>,
    _lock: MutexGuard<'static, ()>,
}

/// Keeps other tests out, since the token, the mode and the statistics belong to the process, and
/// ends the process if this test hangs.
#[must_use]
pub(crate) fn alone() -> Alone {
    static LOCK: Mutex<()> = Mutex::new(());
    let lock = LOCK.lock().unwrap_or_else(PoisonError::into_inner);
    let name = thread::current().name().unwrap_or("a test").to_owned();
    let (watchdog, ended) = channel();
    thread::spawn(move || {
        if ended.recv_timeout(WATCHDOG) == Err(RecvTimeoutError::Timeout) {
            // Not `eprintln!`, which the test runner would capture and never show.
            let _ = writeln!(std::io::stderr(), "watchdog: {name} hung");
            std::process::abort();
        }
    });
    Alone { before: hytm::stats(), _watchdog: watchdog, _lock: lock }
}

impl Drop for Alone {
    fn drop(&mut self) {
        report_hardware_commits((hytm::stats() - self.before).hardware_commits);
    }
}

/// Tells `ci/test`, which fails a hardware run that had none.
pub(crate) fn report_hardware_commits(commits: u64) {
    if let Some(path) = std::env::var_os("HYTM_TEST_LOG") {
        let line = format!("\nharness: committed={commits}\n");
        let log = std::fs::File::options().append(true).open(path);
        log.and_then(|mut log| log.write_all(line.as_bytes())).expect("cannot log for ci/test");
    }
}

/// Whether transactions try hardware in this run.
pub(crate) fn is_hybrid() -> bool {
    hytm::hardware().is_available() && hytm::mode() == hytm::Mode::Hybrid
}

/// Whether regions abort only for reasons that the test gives them, as under the emulator with
/// nothing injected. Real hardware aborts regions on interrupts.
pub(crate) fn regions_are_reliable() -> bool {
    is_hybrid() && std::env::var_os("HYTM_TEST_RELIABLE_REGIONS").is_some()
}
