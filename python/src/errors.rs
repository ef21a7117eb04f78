//! Rust's errors as Python's exceptions.

use hopcache::Error;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::{PyErr, import_exception};

mod raised {
    super::import_exception!(hopcache._errors, InputError);
    super::import_exception!(hopcache._errors, HookError);
    super::import_exception!(hopcache._errors, LabError);
}

pub(crate) fn exception(error: impl Into<Error>) -> PyErr {
    match error.into() {
        Error::Input(why) => input(why),
        Error::Hook(text) => raised::HookError::new_err(text),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        Error::Io(why) => why.into(),
        other => raised::LabError::new_err(other.to_string()),
    }
}

pub(crate) fn input(why: impl ToString) -> PyErr {
    raised::InputError::new_err(why.to_string())
}
