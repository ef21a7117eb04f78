//! A Python object as a store's replacement policy.

use hopcache::{Capacity, ObjectKey, Policy, PolicyFactory};
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;

use crate::hooks::{call, own, returned};
use crate::packet::{from_key, to_key};

struct PythonPolicy {
    /// `admits`, `arriving`, `stored`, `used` and `removed`, where the class has its own.
    hooks: [Option<Py<PyAny>>; 5],
    victim: Py<PyAny>,
}

pub(crate) fn prepare(plugin: &'static Py<PyAny>, settings: String) -> PolicyFactory {
    PolicyFactory::new(move |capacity, seed| {
        call(|py| {
            let arguments =
                (&settings, capacity.limit(), matches!(capacity, Capacity::Bytes(_)), seed);
            let instance = plugin.bind(py).call_method1("policy", arguments)?;
            let hook = |name| own(&instance, name);
            let hooks = [
                hook("admits")?,
                hook("arriving")?,
                hook("stored")?,
                hook("used")?,
                hook("removed")?,
            ];
            Ok(PythonPolicy { hooks, victim: instance.getattr("victim")?.unbind() })
        })
    })
}

fn tell(hook: &Option<Py<PyAny>>, arguments: impl for<'py> PyCallArgs<'py>) {
    if let Some(hook) = hook {
        call(|py| hook.call1(py, arguments).map(drop));
    }
}

impl Policy for PythonPolicy {
    fn admits(&mut self, key: ObjectKey, size: u32) -> bool {
        self.hooks[0].as_ref().is_none_or(|hook| {
            call(|py| {
                returned(hook.bind(py).call1((to_key(key), size))?, "admits", "True or False")
            })
        })
    }

    fn arriving(&mut self, key: ObjectKey, size: u32) {
        tell(&self.hooks[1], (to_key(key), size));
    }

    fn stored(&mut self, key: ObjectKey, size: u32) {
        tell(&self.hooks[2], (to_key(key), size));
    }

    fn used(&mut self, key: ObjectKey) {
        tell(&self.hooks[3], (to_key(key),));
    }

    fn removed(&mut self, key: ObjectKey) {
        tell(&self.hooks[4], (to_key(key),));
    }

    fn victim(&mut self) -> Option<ObjectKey> {
        Some(from_key(call(|py| {
            returned(self.victim.bind(py).call0()?, "victim", "the key of a stored copy")
        })))
    }
}
