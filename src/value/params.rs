//! From Rust's types to parameters.

use super::Value;
use super::sealed::Sealed;

/// The parameters of a statement: `()`, a tuple, an array, a slice or a `Vec` of anything that is `Into<Value>`.
pub trait Params: Sealed {
    #[doc(hidden)]
    fn into_values(self) -> Vec<Value>;
}

impl<T: Into<Value>, const N: usize> Sealed for [T; N] {}
impl<T: Into<Value>, const N: usize> Params for [T; N] {
    fn into_values(self) -> Vec<Value> {
        self.into_iter().map(Into::into).collect()
    }
}

impl<T: Into<Value>> Sealed for Vec<T> {}
impl<T: Into<Value>> Params for Vec<T> {
    fn into_values(self) -> Vec<Value> {
        self.into_iter().map(Into::into).collect()
    }
}

impl<T: Into<Value> + Clone> Sealed for &[T] {}
impl<T: Into<Value> + Clone> Params for &[T] {
    fn into_values(self) -> Vec<Value> {
        self.to_vec().into_values()
    }
}

macro_rules! tuples {
    ($($name:ident)*) => {
        impl<$($name: Into<Value>),*> Sealed for ($($name,)*) {}
        impl<$($name: Into<Value>),*> Params for ($($name,)*) {
            #[allow(non_snake_case)]
            fn into_values(self) -> Vec<Value> {
                let ($($name,)*) = self;
                vec![$($name.into()),*]
            }
        }
        tuples!(@shorter $($name)*);
    };
    (@shorter) => {};
    (@shorter $first:ident $($rest:ident)*) => { tuples!($($rest)*); };
}

tuples!(A B C D E F G H I J K L M N O P);

macro_rules! conversions {
    ($($($from:ty),+ => $convert:expr;)*) => {$($(
        impl From<$from> for Value {
            fn from(value: $from) -> Self {
                $convert(value)
            }
        }

        impl From<&$from> for Value {
            fn from(value: &$from) -> Self {
                Clone::clone(value).into()
            }
        }
    )+)*};
}

pub(super) use conversions;

conversions! {
    bool, i8, i16, i32, u8, u16, u32 => |number| Value::Integer(i64::from(number));
    i64 => Value::Integer;
    u64, usize, isize => wide;
    f32 => |number| Value::Real(f64::from(number));
    f64 => Value::Real;
    &str => |text| Value::Text(String::from(text));
    String => Value::Text;
    &[u8] => |bytes| Value::Bytes(Vec::from(bytes));
    Vec<u8> => Value::Bytes;
}

/// A number past `i64` goes as its digits, which every engine reads into a column that is wide enough.
fn wide<T: TryInto<i64> + ToString + Copy>(number: T) -> Value {
    number.try_into().map_or_else(|_| Value::Text(number.to_string()), Value::Integer)
}

impl From<&Value> for Value {
    fn from(value: &Value) -> Self {
        value.clone()
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl<T: Into<Value> + Clone> From<&Option<T>> for Value {
    fn from(value: &Option<T>) -> Self {
        value.clone().into()
    }
}
