//! What the macros' output refers to. It is no part of the interface.

use std::error::Error as StdError;

pub use linkme;

use crate::Error;
#[cfg(feature = "_pools")]
pub use crate::engine::pools::{Detour, lend, set_detour};
#[cfg(fuzzing)]
pub use crate::properties::hold_for as properties_hold_for;
pub use crate::source::registry::{Body, File, Folder, Function, Registered, SCHEMA_CHAIN_REGISTRY, Summary};

/// Turns the error of a `Result` into ours.
#[doc(hidden)]
#[macro_export]
macro_rules! __lift {
    ($result:expr) => {
        ::core::result::Result::map_err($result, |error| {
            #[allow(unused_imports)]
            use $crate::__private::LiftLocal as _;
            $crate::__private::Lift(error).into_error()
        })
    };
}

pub struct Lift<E>(pub E);

impl<E: Into<Box<dyn StdError + Send + Sync>>> Lift<E> {
    #[track_caller]
    pub fn into_error(self) -> Error {
        Error::other(self.0)
    }
}

/// Is chosen where the method above does not apply: for an error that cannot leave its thread, whose text we keep.
pub trait LiftLocal {
    fn into_error(self) -> Error;
}

impl<E: Into<Box<dyn StdError>>> LiftLocal for Lift<E> {
    #[track_caller]
    fn into_error(self) -> Error {
        match self.0.into().downcast() {
            Ok(ours) => *ours,
            Err(theirs) => Error::other(crate::error::with_causes(&*theirs)),
        }
    }
}
