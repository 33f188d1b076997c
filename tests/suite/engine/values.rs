//! Values of every shape, and structures built from variables.

use std::fmt::Debug;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;

use hytm::{ReadTransaction, StmResult, TVar, atomically, read_only};

use crate::harness::alone;
use crate::tools::{Census, Counted, stress};

#[track_caller]
fn assert_round_trip<T: Clone + PartialEq + Debug + Send + Sync + 'static>(old: T, new: T) {
    let var = TVar::new(old.clone());
    let is_aligned = |value: &T| std::hint::black_box(std::ptr::from_ref(value)).is_aligned();
    let seen = atomically(|tx| {
        let was_aligned = var.inspect(tx, is_aligned)?;
        let replaced = var.replace(tx, new.clone())?;
        Ok((replaced, var.read(tx)?, was_aligned && var.inspect(tx, is_aligned)?))
    });
    assert_eq!((seen, var.read_atomic()), ((old.clone(), new.clone(), true), new));
    var.write_atomic(old.clone());
    assert_eq!(read_only(|tx| var.read(tx)), old);
}

#[test]
fn values_of_every_size_survive() {
    let _alone = alone();
    assert_round_trip((), ());
    assert_round_trip(false, true);
    assert_round_trip([1_u8; 7], [2; 7]);
    assert_round_trip([1_u8; 9], [2; 9]);
    assert_round_trip([1_u8; 64], [2; 64]);
    assert_round_trip([1_u8; 65], [2; 65]);
    assert_round_trip(u128::MAX, 1);
    assert_round_trip(None, Some("a reference"));
    assert_round_trip(String::new(), "a string".to_owned());
}

#[test]
fn over_aligned_values_stay_aligned() {
    let _alone = alone();
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[repr(align(64))]
    struct Line<T>(T);
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[repr(align(4096))]
    struct Page<T>(T);

    assert_round_trip(Line(1_u8), Line(2));
    assert_round_trip(Page(1_u8), Page(2));
    assert_round_trip(Line(()), Line(()));
    assert_round_trip(Page(()), Page(()));
}

#[test]
fn zero_sized_values_are_dropped_once_and_their_variables_are_distinct() {
    let _alone = alone();
    static DROPS: AtomicU32 = AtomicU32::new(0);
    struct Empty;

    impl Drop for Empty {
        fn drop(&mut self) {
            DROPS.fetch_add(1, Relaxed);
        }
    }

    let var = TVar::new(Empty);
    atomically(|tx| var.write(tx, Empty));
    var.write_atomic(Empty);
    drop(var);
    hytm::collect();
    assert_eq!(DROPS.load(Relaxed), 3);
    assert!(!TVar::ref_eq(&TVar::new(()), &TVar::new(())));
}

#[test]
fn a_value_with_interior_mutability_is_never_duplicated() {
    let _alone = alone();
    // Neither has drop glue, and both would fit in place.
    let (atomic, mutex) = (TVar::new(AtomicU32::new(0)), TVar::new(Mutex::new(0)));
    for _ in 0..3 {
        read_only(|tx| atomic.inspect(tx, |n| n.fetch_add(1, Relaxed)));
        read_only(|tx| mutex.inspect(tx, |n| *n.lock().unwrap() += 1));
    }
    assert_eq!(read_only(|tx| atomic.inspect(tx, |n| n.load(Relaxed))), 3);
    assert_eq!(read_only(|tx| mutex.inspect(tx, |n| *n.lock().unwrap())), 3);
}

#[test]
fn padded_structs_and_enums_are_never_torn() {
    let _alone = alone();
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[repr(C)]
    struct Padded(u8, u64, u16, [u64; 3]);
    #[derive(Clone, Copy, Debug, PartialEq)]
    enum Either {
        Small(u8),
        Large(Padded),
    }

    let make = |n: u8| match n % 4 {
        0 => Either::Small(n),
        _ => Either::Large(Padded(n, n.into(), n.into(), [n.into(); 3])),
    };
    let check = |value| {
        let (Either::Small(n) | Either::Large(Padded(n, ..))) = value;
        assert_eq!(value, make(n));
    };
    let var = TVar::new(make(0));
    stress(4, |thread, random| match (thread % 2, random.u8(..), random.u8(..8)) {
        (0, n, 0) => atomically(|tx| var.write(tx, make(n))),
        (0, n, _) => var.write_atomic(make(n)),
        (_, _, 0) => check(read_only(|tx| var.read(tx))),
        (_, _, 1) => check(atomically(|tx| var.read(tx))),
        _ => (0..20).for_each(|_| check(var.read_atomic())),
    });
}

type Tree = TVar<Option<Arc<Branch>>>;

struct Branch {
    word: String,
    sides: [Tree; 2],
}

fn in_order(tree: &Tree, tx: &mut ReadTransaction) -> StmResult<Vec<String>> {
    let Some(branch) = tree.read(tx)? else { return Ok(Vec::new()) };
    let [left, right] = &branch.sides;
    Ok([in_order(left, tx)?, vec![branch.word.clone()], in_order(right, tx)?].concat())
}

#[test]
fn threads_build_a_tree_of_strings() {
    let _alone = alone();
    let root = Tree::default();
    let insert = |word: &String| {
        atomically(|tx| {
            let mut place = root.clone();
            while let Some(branch) = place.read(tx)? {
                place = branch.sides[usize::from(*word > branch.word)].clone();
            }
            let branch = Branch { word: word.clone(), sides: Default::default() };
            place.write(tx, Some(Arc::new(branch)))
        })
    };
    let mut words: Vec<_> = (0..200).map(|n| format!("word {}", n * 73 % 200)).collect();
    thread::scope(|scope| {
        words.chunks(50).for_each(|some| _ = scope.spawn(|| some.iter().for_each(insert)));
    });
    words.sort();
    assert_eq!(read_only(|tx| in_order(&root, tx)), words);
}

type Link<T> = TVar<Option<Arc<Node<T>>>>;

struct Node<T>(T, Link<T>);

#[test]
fn a_linked_queue_of_strings_keeps_its_order() {
    let _alone = alone();
    let first = Link::<String>::default();
    let (head, tail) = (TVar::new(first.clone()), TVar::new(first));
    let push = |n: u32| {
        atomically(|tx| {
            let end = Link::default();
            tail.replace(tx, end.clone())?.write(tx, Some(Arc::new(Node(n.to_string(), end))))
        })
    };
    let pop = || {
        atomically(|tx| {
            let node = hytm::unwrap_or_retry(head.read(tx)?.read(tx)?)?;
            head.write(tx, node.1.clone())?;
            Ok(node.0.clone())
        })
    };
    thread::scope(|scope| {
        scope.spawn(|| (0..300).for_each(push));
        (0..300).for_each(|n| assert_eq!(pop(), n.to_string()));
    });
}

#[test]
fn a_million_linked_nodes_drop_without_overflowing_the_stack() {
    let _alone = alone();
    let census = Census::new();
    let link = |next, n| TVar::new(Some(Arc::new(Node(census.count(n), next))));
    let chain: Link<Counted> = (0..1_000_000).fold(Link::default(), link);
    assert_eq!(census.alive(), 1_000_000);
    atomically(|tx| chain.write(tx, None));
    assert_eq!(census.survivors(), 0);
}
