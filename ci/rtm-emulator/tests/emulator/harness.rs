//! Runs a test's body in a second process, under the emulator.

use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::{Once, mpsc};
use std::time::{Duration, Instant};
use std::{env, thread};

pub const RUN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/run");
const WATCHDOG: Duration = Duration::from_secs(120);

/// Holds, in the second process, the settings of the case that it is to run.
const CASE: &str = "EMULATED_CASE";

pub struct Outcome {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// A count from the last exit line. Causes that never happened are not printed.
    pub fn count(&self, name: &str) -> u64 {
        let line = self.stderr.lines().rfind(|line| line.starts_with("rtmemu: begun="));
        let mut fields = line.expect("an exit line").split(' ').filter_map(|f| f.split_once('='));
        fields.find(|field| field.0 == name).map_or(0, |field| field.1.parse().unwrap())
    }

    #[track_caller]
    pub fn assert_says(&self, text: &str) {
        assert!(self.stderr.contains(text), "no {text:?} in:\n{}", self.stderr);
    }
}

/// The `run` script with only these settings, written as in `"SEED=2 ZERO=0.5"`.
pub fn run(settings: &str) -> Command {
    // The first build may take longer than the watchdog allows.
    static BUILT: Once = Once::new();
    BUILT.call_once(|| {
        let check = Command::new(RUN).arg("--check").env("RTMEMU_FORCE", "1").output().unwrap();
        assert!(check.status.success(), "{}", String::from_utf8_lossy(&check.stderr));
    });
    let mut command = Command::new(RUN);
    for (name, _) in env::vars().filter(|(name, _)| name.starts_with("RTMEMU_")) {
        command.env_remove(name);
    }
    command.env("RTMEMU_FORCE", "1");
    for (name, value) in settings.split_whitespace().map(|pair| pair.split_once('=').unwrap()) {
        command.env(format!("RTMEMU_{name}"), value);
    }
    command
}

/// Waits for `command`. The watchdog kills it and its children if it hangs.
pub fn finish(command: &mut Command) -> Outcome {
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
    let child = command.spawn().unwrap();
    let group = child.id() as i32;
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(child.wait_with_output().unwrap()));
    let output = receiver.recv_timeout(WATCHDOG).unwrap_or_else(|_| {
        // SAFETY: `kill` takes no pointers.
        unsafe { libc::kill(-group, libc::SIGKILL) };
        panic!("{command:?} hung");
    });
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome { status: output.status, stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// The arguments that make this executable run only the calling test.
pub fn this_test() -> [String; 3] {
    [thread::current().name().unwrap(), "--exact", "--nocapture"].map(String::from)
}

/// Runs `body` under the emulator, however it ends. A test may call this only once.
pub fn launch(settings: &str, body: impl FnOnce()) -> Outcome {
    if env::var_os(CASE).is_some() {
        body();
        std::process::exit(0);
    }
    launch_case(settings)
}

fn launch_case(settings: &str) -> Outcome {
    finish(run(settings).arg(env::current_exe().unwrap()).args(this_test()).env(CASE, settings))
}

/// Runs `body` under the emulator once for each of `cases`, and requires that it succeeds.
pub fn emulate_each<const N: usize>(cases: [&str; N], body: impl FnOnce(&str)) -> [Outcome; N] {
    if let Ok(case) = env::var(CASE) {
        body(&case);
        std::process::exit(0);
    }
    cases.map(|settings| {
        let outcome = launch_case(settings);
        assert!(outcome.status.success(), "{}\n{}", outcome.status, outcome.stderr);
        outcome.assert_says("rtmemu: begun=");
        outcome
    })
}

pub fn emulate(settings: &str, body: impl FnOnce()) -> Outcome {
    let [outcome] = emulate_each([settings], |_| body());
    outcome
}

/// Calls `body` for a third of a second, and at least once.
pub fn briefly(mut body: impl FnMut()) {
    let start = Instant::now();
    body();
    while start.elapsed() < Duration::from_millis(333) {
        body();
    }
}
