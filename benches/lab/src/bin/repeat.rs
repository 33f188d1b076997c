//! Repeats one operation, for `ci/instructions` to count: `repeat OPERATION TIMES`.

use std::hint::black_box;

use hytm::{TVar, atomically, read_only};

type Operation = fn(&[TVar<u64>], usize);

const OPERATIONS: [(&str, Operation); 4] = [
    ("increment", |vars, _| atomically(|tx| vars[0].modify(tx, |n| n + 1))),
    ("transfer", |vars, step| {
        let (from, to) = (&vars[step % 1024], &vars[(step + 7) % 1024]);
        atomically(|tx| {
            from.modify(tx, |n| n.wrapping_sub(1))?;
            to.modify(tx, |n| n.wrapping_add(1))
        });
    }),
    ("scan", |vars, _| {
        black_box::<u64>(atomically(|tx| vars[..100].iter().map(|var| var.read(tx)).sum()));
    }),
    ("scan-read-only", |vars, _| {
        black_box::<u64>(read_only(|tx| vars[..100].iter().map(|var| var.read(tx)).sum()));
    }),
];

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let chosen = match arguments.as_slice() {
        [name, times] => OPERATIONS.iter().find(|(known, _)| known == name).zip(times.parse().ok()),
        _ => None,
    };
    let Some(((_, operation), times)) = chosen else {
        eprintln!("usage: repeat {} TIMES", OPERATIONS.map(|(name, _)| name).join("|"));
        std::process::exit(2);
    };
    let vars: Vec<TVar<u64>> = (0..1024).map(|_| TVar::new(1)).collect();
    (0..times).for_each(|step| operation(&vars, step));
}
