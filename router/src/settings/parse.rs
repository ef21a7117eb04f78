//! The parsers of [`value`] with their errors as text, as release 0.1.0 had them.

use std::time::Duration;

use super::value;
pub use super::value::suggestion;

macro_rules! wrappers {
    ($($name:ident $(<$t:ident>)? -> $value:ty;)*) => {$(
        pub fn $name $(<$t: TryFrom<u64>>)? (text: &str) -> Result<$value, String> {
            Ok(value::$name(text)?)
        }
    )*};
}

wrappers! {
    text -> String;
    switch -> bool;
    count<T> -> T;
    positive<T> -> T;
    number -> f64;
    positive_number -> f64;
    share -> f64;
    duration -> Duration;
    period -> Duration;
    bytes -> u64;
    bit_rate -> u64;
}

pub fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, String> {
    Ok(value::choice(text, choices)?)
}
