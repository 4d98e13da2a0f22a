//! One call, with the types of its specification and its result erased.

use std::any::Any;
use std::cell::OnceCell;
use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::rc::Rc;

use crate::harness::quiet::{message, quietly};

trait Answer: Any + Debug {}

impl<T: Any + Debug> Answer for T {}

type Replay = Box<dyn Fn(&mut dyn Any) -> Box<dyn Answer>>;
type Matches = Box<dyn Fn(&dyn Any) -> bool>;

pub(crate) struct Operation {
    pub(super) thread: String,
    label: String,
    pub(super) start: u32,
    replay: Replay,
    ending: Rc<OnceCell<Ending>>,
}

struct Ending {
    time: u32,
    result: String,
    matches: Matches,
}

/// A call that has not returned. The specification answers it with an `R`.
pub struct Call<R> {
    ending: Rc<OnceCell<Ending>>,
    answer: PhantomData<fn() -> R>,
}

impl<R: 'static> Call<R> {
    pub(crate) fn returns(self, time: u32, result: impl PartialEq<R> + Debug + 'static) {
        self.ending.get_or_init(|| Ending {
            time,
            result: format!("{result:?}"),
            matches: Box::new(move |answer| {
                answer.downcast_ref().is_some_and(|r: &R| result == *r)
            }),
        });
    }
}

impl<R> Debug for Call<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").finish_non_exhaustive()
    }
}

impl Operation {
    pub(crate) fn new<S: 'static, R: Debug + 'static>(
        thread: String,
        label: String,
        start: u32,
        replay: impl Fn(&mut S) -> R + 'static,
    ) -> (Self, Call<R>) {
        let ending = Rc::default();
        let call = Call { ending: Rc::clone(&ending), answer: PhantomData };
        let replay: Replay = Box::new(move |state| {
            Box::new(replay(state.downcast_mut().expect("a history has one specification")))
        });
        (Self { thread, label, start, replay, ending }, call)
    }

    /// None while the call is pending.
    pub(super) fn end(&self) -> Option<u32> {
        self.ending.get().map(|ending| ending.time)
    }

    /// Makes the call on the specification. The error says what that does in place of the result.
    pub(super) fn apply(&self, state: &mut dyn Any) -> Result<(), String> {
        let answer = quietly(|| (self.replay)(state))
            .map_err(|payload| format!("panics: {}", message(&*payload)))?;
        match self.ending.get() {
            Some(ending) if !(ending.matches)(&*answer) => Err(format!("gives {answer:?}")),
            _ => Ok(()),
        }
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.ending.get().filter(|ending| ending.result != "()") {
            Some(ending) => write!(f, "{} -> {}", self.label, ending.result),
            None => f.write_str(&self.label),
        }
    }
}
