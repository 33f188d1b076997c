//! The bank under the emulator, which counts regions for itself and can fake the CPU.

use std::env;
use std::process::Command;

use crate::harness::alone;
use crate::program::{self, BRIEFLY, Run, number_after};

/// Runs with `settings` alone, however this test was started.
fn emulated(settings: &[(&str, &str)]) -> Run {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/ci/rtm-emulator/run"));
    for (name, _) in env::vars_os() {
        if name.to_string_lossy().starts_with("RTMEMU_") {
            command.env_remove(name);
        }
    }
    command.env_remove("LD_PRELOAD").env_remove("HYTM_MODE").env("RTMEMU_FORCE", "1");
    Run::audited(command.envs(settings.iter().copied()).arg(program::path()).args(BRIEFLY))
}

#[track_caller]
fn assert_commits_agree(run: &Run) {
    const PROBE: u64 = 1;
    assert!(run.count("hardware commits") > 0, "{run:?}");
    assert_eq!(run.count("hardware commits") + PROBE, number_after(&run.err, "committed="));
}

#[test]
fn hardware_commits_and_aborts_agree_with_the_emulator() {
    let _alone = alone();
    let run = emulated(&[]);
    assert_commits_agree(&run);
    assert_eq!(run.count("hardware aborts"), number_after(&run.err, "aborted="));
}

#[test]
fn the_audit_holds_and_commits_agree_with_half_the_regions_aborted() {
    let _alone = alone();
    let run = emulated(&[
        ("RTMEMU_CONFLICT", "0.2"),
        ("RTMEMU_CAPACITY", "0.2"),
        ("RTMEMU_ZERO", "0.1"),
        ("RTMEMU_SLOW", "0.05"),
    ]);
    assert_commits_agree(&run);
    assert!(run.count("fallbacks") > 0, "{run:?}");
    // The rest of the emulator's aborts were the probe's, which stops at its first commit.
    let unseen = number_after(&run.err, "aborted=") - run.count("hardware aborts");
    assert!(unseen < 64, "{run:?}");
}

#[test]
fn hardware_says_why_rtm_is_off() {
    let _alone = alone();
    for (setting, reason, regions) in [
        (("RTMEMU_CPUID", "2"), "RTM_ALWAYS_ABORT", 0),
        (("RTMEMU_CPUID", "3"), "RTM_ALWAYS_ABORT", 0),
        (("RTMEMU_ALWAYS_ABORT", "1"), "every test region aborted", 64),
    ] {
        let run = emulated(&[setting]);
        assert!(run.out.starts_with("RTM is off") && run.out.contains(reason), "{run:?}");
        assert_eq!((number_after(&run.err, "begun="), run.count("fallbacks")), (regions, 0));
    }
}

#[test]
fn the_true_cpuid_decides_whether_regions_are_tried() {
    let _alone = alone();
    let run = emulated(&[("RTMEMU_CPUID", "0")]);
    let is_available = run.out.starts_with("RTM is available");
    assert_eq!(is_available, number_after(&run.err, "begun=") > 0, "{run:?}");
}
