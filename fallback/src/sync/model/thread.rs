//! Per-thread state. loom's own is out of reach once destructors run, and the engine's must not be.

use std::any::Any;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

/// A place in the source.
type Site = (&'static str, u32);
type CleanUp = fn();

#[derive(Default)]
struct Thread {
    locals: BTreeMap<&'static str, Rc<dyn Any>>,
    /// Oldest first. A clean-up is taken out when it runs.
    clean_ups: Vec<(Site, Option<CleanUp>)>,
}

loom::thread_local!(static THREAD: RefCell<Thread> = RefCell::default());

/// Runs the engine's clean-ups, newest first. Whatever the thread does afterwards, it does as a
/// late thread-local destructor would.
pub fn exit() {
    let next = |thread: &RefCell<Thread>| {
        thread.borrow_mut().clean_ups.iter_mut().rev().find_map(|(_, clean_up)| clean_up.take())
    };
    while let Some(clean_up) = THREAD.with(next) {
        clean_up();
    }
}

/// Carries on as a new thread. To the engine, the old one has stopped for good where it was.
pub fn replace() {
    THREAD.with(RefCell::take);
}

pub(crate) fn register(site: Site, clean_up: CleanUp) -> bool {
    THREAD.with(|thread| {
        let clean_ups = &mut thread.borrow_mut().clean_ups;
        if let Some((_, pending)) = clean_ups.iter().find(|(known, _)| *known == site) {
            return pending.is_some();
        }
        clean_ups.push((site, Some(clean_up)));
        true
    })
}

pub(crate) struct Local<T> {
    pub(crate) name: &'static str,
    pub(crate) make: fn() -> T,
}

impl<T: 'static> Local<T> {
    pub(crate) fn with<U>(&self, look: impl FnOnce(&T) -> U) -> U {
        let value = THREAD.with(|thread| {
            let locals = &mut thread.borrow_mut().locals;
            Rc::clone(locals.entry(self.name).or_insert_with(|| Rc::new((self.make)())))
        });
        look(value.downcast_ref().expect("a name has one type"))
    }
}

macro_rules! local {
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$doc])*
        static $name: $crate::model::thread::Local<$type> = $crate::model::thread::Local {
            name: concat!(stringify!($name), " in ", module_path!()),
            make: || $value,
        };
    };
}

macro_rules! at_exit {
    ($clean_up:expr) => {
        $crate::model::thread::register((file!(), line!()), || {
            let clean_up = $clean_up;
            clean_up();
        })
    };
}

pub(crate) use {at_exit, local};
