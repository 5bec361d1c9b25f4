//! A blocking driver's connection, and whose it is.

use std::ops::{Deref, DerefMut};

pub(super) enum Held<'a, T> {
    /// We opened it.
    Owned(Box<T>),
    Lent(&'a mut T),
}

impl<T> Held<'_, T> {
    pub fn owner(&self) -> Owner {
        match self {
            Self::Owned(_) => Owner::Us,
            Self::Lent(_) => Owner::Host,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Owner {
    Us,
    /// It must go back as it came, and may be inside a transaction.
    Host,
}

impl<T> Deref for Held<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        match self {
            Self::Owned(connection) => connection,
            Self::Lent(connection) => connection,
        }
    }
}

impl<T> DerefMut for Held<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        match self {
            Self::Owned(connection) => connection,
            Self::Lent(connection) => connection,
        }
    }
}
