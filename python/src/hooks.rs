//! Calling a user's Python from a node. Any exception stops the run.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

pub(crate) fn call<T>(hook: impl FnOnce(Python<'_>) -> PyResult<T>) -> T {
    let outcome = Python::attach(|py| hook(py).map_err(|error| traceback(py, &error)));
    outcome.unwrap_or_else(|text| hopcache::abort(text))
}

#[cold]
fn traceback(py: Python<'_>, error: &PyErr) -> String {
    let format = || -> PyResult<Vec<String>> {
        let arguments = (error.get_type(py), error.value(py), error.traceback(py));
        py.import("traceback")?.call_method1("format_exception", arguments)?.extract()
    };
    format().map_or_else(|_| error.to_string(), |lines| lines.concat())
}

/// What a hook returned, or an error that says what it should have.
pub(crate) fn returned<'py, T: FromPyObjectOwned<'py>>(
    value: Bound<'py, PyAny>,
    hook: &str,
    expected: &str,
) -> PyResult<T> {
    value
        .extract()
        .map_err(|_| PyTypeError::new_err(format!("{hook} must return {expected}, not {value:?}")))
}

/// An instance's method, if its class has its own. The others are never called.
pub(crate) fn own(instance: &Bound<'_, PyAny>, name: &str) -> PyResult<Option<Py<PyAny>>> {
    let method = instance.getattr(name)?;
    Ok((!method.hasattr("_is_default")?).then(|| method.unbind()))
}
