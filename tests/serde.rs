//! Statistics under the feature `serde`. Apart from the suite, because linking `serde_json` adds
//! comparisons to the integers that upset type inference there.

#![cfg(feature = "serde")]

use hytm::Stats;

#[expect(dead_code)]
#[path = "suite/harness.rs"]
mod harness;

#[test]
fn stats_survive_serde_and_missing_fields_are_zero() {
    let _alone = harness::alone();
    let mut stats = Stats::default();
    (stats.software_commits, stats.hardware_aborts.conflict) = (12, 4);
    let json = serde_json::to_value(stats).unwrap();
    assert_eq!(json["hardware_aborts"]["conflict"], 4);
    assert_eq!(serde_json::from_value::<Stats>(json).unwrap(), stats);
    assert_eq!(serde_json::from_str::<Stats>("{}").unwrap(), Stats::default());
}
