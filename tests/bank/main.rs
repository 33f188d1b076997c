//! The bank example as a person runs it, and through it the settings that a process reads once.

#[cfg(all(feature = "htm", target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod emulated;
#[expect(dead_code)]
#[path = "../suite/harness.rs"]
mod harness;
mod program;

use std::process::Command;

use harness::alone;
use program::{BRIEFLY, Run, number_after};

fn bank() -> Command {
    Command::new(program::path())
}

#[test]
fn the_bank_obeys_its_flags_and_reports() {
    let _alone = alone();
    let run = Run::audited(bank().args(BRIEFLY));
    assert_eq!(run.out.lines().next(), Some(&*hytm::hardware().to_string()));
    assert!(run.out.contains("3 threads, 8 accounts") && run.out.contains("were 8000"), "{run:?}");
    let work = number_after(&run.out, "a second (") + number_after(&run.out, "passed, all");
    assert_eq!(run.count("hardware commits") + run.count("software commits"), work);
}

#[test]
fn help_lists_the_flags() {
    let _alone = alone();
    let run = Run::of(bank().arg("--help"));
    assert_eq!(run.status, Some(0));
    assert!(["--threads", "--accounts", "--seconds"].iter().all(|flag| run.out.contains(flag)));
}

#[test]
fn bad_flags_are_named_and_nothing_runs() {
    let _alone = alone();
    for arguments in [
        "--threads 0",
        "--threads many",
        "--threads 100000",
        "--accounts 1",
        "--accounts 99999999999",
        "--seconds 0",
        "--seconds -1",
        "--seconds nan",
        "--seconds inf",
        "--seconds",
        "--interest 5",
    ] {
        let run = Run::of(bank().args(arguments.split(' ')));
        let flag = arguments.split(' ').next().unwrap();
        assert!(run.status == Some(2) && run.err.contains(flag) && run.out.is_empty(), "{run:?}");
    }
}

/// The mode that the bank ran in, and its warnings.
fn with_mode(setting: impl AsRef<std::ffi::OsStr>) -> (String, Vec<String>) {
    let run = Run::audited(bank().env("HYTM_MODE", setting).args(["--seconds", "0.01"]));
    let mode = run.out.split_once("mode: ").and_then(|(_, rest)| rest.split_once(';')).unwrap().0;
    assert!(mode == "hybrid" || run.count("hardware commits") + run.count("fallbacks") == 0);
    let warnings = run.err.lines().filter(|line| line.starts_with("hytm:"));
    (mode.to_owned(), warnings.map(str::to_owned).collect())
}

#[test]
fn hytm_mode_ignores_case_and_surrounding_spaces() {
    let _alone = alone();
    for (setting, mode) in [
        ("software", "software"),
        (" SoftWare\t", "software"),
        ("HYBRID ", "hybrid"),
        (" ", "hybrid"),
    ] {
        assert_eq!(with_mode(setting), (mode.to_owned(), Vec::new()), "{setting:?}");
    }
}

#[test]
fn an_unknown_hytm_mode_gets_one_warning_and_the_default() {
    let _alone = alone();
    let (mode, warnings) = with_mode("turbo");
    assert_eq!((&*mode, warnings.len()), ("hybrid", 1), "{warnings:?}");
    assert!(["HYTM_MODE", "turbo", "software"].iter().all(|word| warnings[0].contains(word)));
}

#[cfg(unix)]
#[test]
fn a_hytm_mode_that_is_not_unicode_is_merely_unknown() {
    use std::os::unix::ffi::OsStrExt;

    let _alone = alone();
    let (mode, warnings) = with_mode(std::ffi::OsStr::from_bytes(b"soft\xffware"));
    assert_eq!((&*mode, warnings.len()), ("hybrid", 1), "{warnings:?}");
}
