//! Runs the bank example, and reads what it printed.

use std::env;
use std::path::PathBuf;
use std::process::Command;

/// Cargo builds examples beside the tests, unless it is asked for one test target.
pub(crate) fn path() -> PathBuf {
    let tests = env::current_exe().unwrap();
    let directory = tests.ancestors().nth(2).unwrap().join("examples");
    let bank = directory.join(format!("bank{}", env::consts::EXE_SUFFIX));
    assert!(bank.exists(), "{} is not built: use `ci/test` or plain `cargo test`", bank.display());
    bank
}

pub(crate) const BRIEFLY: [&str; 6] = ["--threads", "3", "--accounts", "8", "--seconds", "0.2"];

#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) status: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Run {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Self { status: output.status.code(), out, err }
    }

    #[track_caller]
    pub(crate) fn audited(command: &mut Command) -> Self {
        let run = Self::of(command);
        assert!(run.status == Some(0) && run.out.contains("audit: passed"), "{run:?}");
        crate::harness::report_hardware_commits(run.count("hardware commits"));
        run
    }

    /// A row of the statistics table.
    #[track_caller]
    pub(crate) fn count(&self, label: &str) -> u64 {
        number_after(&self.out, label)
    }
}

#[track_caller]
pub(crate) fn number_after(text: &str, label: &str) -> u64 {
    let word = text.split_once(label).and_then(|(_, rest)| rest.split_whitespace().next());
    word.and_then(|word| word.parse().ok()).unwrap_or_else(|| panic!("no {label:?} in\n{text}"))
}
