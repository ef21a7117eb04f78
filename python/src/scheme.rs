//! A Python object as a node's scheme.

use std::sync::Arc;
use std::time::Duration;

use hopcache::settings::SettingError;
use hopcache::wire::message::Message;
use hopcache::wire::{Envelope, Header, Kind, Stamp};
use hopcache::{
    Change, Context, Factory, Hops, Location, NodeId, ObjectKey, Scheme, Setup, Time, Verdict,
    request_on_path, response_on_path,
};
use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::hooks::{call, own, returned};
use crate::network::{Facts, Network, known};
use crate::node::{Node, OnPath};
use crate::packet::{self, Key, Packet, from_key, seconds, to_key};

macro_rules! hooks {
    ($($name:ident)*) => {
        /// The methods that one instance's class has of its own.
        struct Hooks {
            facts: Arc<Facts>,
            $($name: Option<Py<PyAny>>,)*
        }

        impl Hooks {
            fn of(instance: &Bound<'_, PyAny>, facts: Arc<Facts>) -> PyResult<Self> {
                Ok(Self { facts, $($name: own(instance, stringify!($name))?,)* })
            }
        }
    };
}

hooks!(keeps checks answers passes request response message expired supplier changed start deadline timer directory);

struct PythonScheme {
    hooks: Arc<Hooks>,
    /// The bytes of the response whose `keeps` is being asked.
    payload: Vec<u8>,
}

/// `plugin` makes instances from the user's settings, given as JSON.
pub(crate) fn prepare(
    plugin: &Py<PyAny>,
    settings: String,
    setup: &mut Setup<'_>,
) -> Result<Factory, SettingError> {
    let facts = Arc::new(Facts::of(setup.map()));
    let (make, has_timer) = call(|py| {
        Network::lend(py, setup, |network| {
            plugin
                .call_method1(py, "prepare", (settings, network))?
                .extract::<(Py<PyAny>, bool)>(py)
        })
    });
    if has_timer {
        setup.uses_timers();
    }
    Ok(Factory::new(move |_| PythonScheme {
        hooks: call(|py| Hooks::of(&make.bind(py).call0()?, facts.clone())).into(),
        payload: Vec::new(),
    }))
}

impl OnPath for Hooks {
    fn facts(&self) -> &Facts {
        &self.facts
    }

    fn on_path(self: Arc<Self>, cx: &mut Context<'_>, packet: &mut Packet) -> PyResult<Verdict> {
        let (envelope, scheme) = (
            packet.envelope()?,
            &mut PythonScheme { hooks: self, payload: packet.payload.clone() },
        );
        Ok(match packet.header.kind {
            Kind::Request => request_on_path(scheme, cx, &envelope, &mut packet.header),
            _ => response_on_path(scheme, cx, &envelope, &mut packet.header, &packet.payload),
        })
    }
}

impl PythonScheme {
    /// Shows a hook a packet, and takes over what it has changed.
    #[inline]
    fn show<R>(
        &self,
        hook: &Py<PyAny>,
        cx: &mut Context<'_>,
        (envelope, header, payload): (Option<&mut Envelope>, &mut Header, &[u8]),
        read: impl FnOnce(Bound<'_, PyAny>) -> PyResult<R>,
    ) -> R {
        call(|py| {
            let packet = Bound::new(
                py,
                Packet {
                    envelope: envelope.as_deref().copied(),
                    header: *header,
                    payload: payload.to_vec(),
                },
            )?;
            let value = Node::lend(py, self.hooks.clone(), cx, |node| {
                hook.bind(py).call1((node, &packet))
            })?;
            let after = packet.try_borrow()?;
            *header = after.header;
            envelope.into_iter().zip(after.envelope).for_each(|(ours, theirs)| *ours = theirs);
            read(value)
        })
    }

    fn verdict(&self, value: Bound<'_, PyAny>, hook: &str) -> PyResult<Verdict> {
        let packet::Verdict(verdict) =
            returned(value, hook, "hopcache.FORWARD, hopcache.DONE, or what node.reroute returns")?;
        if let Verdict::Steer(node) = verdict {
            known(node.0, self.hooks.facts.names.len()).map(|_| verdict)
        } else {
            Ok(verdict)
        }
    }

    /// Calls a hook with the node, and then `arguments`.
    fn tell<A: for<'py> PyCallArgs<'py>>(
        &self,
        hook: &Option<Py<PyAny>>,
        cx: &mut Context<'_>,
        arguments: impl FnOnce(Py<Node>) -> A,
    ) {
        if let Some(hook) = hook {
            call(|py| {
                Node::lend(py, self.hooks.clone(), cx, |node| {
                    hook.call1(py, arguments(node.clone().unbind())).map(drop)
                })
            });
        }
    }
}

impl Scheme for PythonScheme {
    fn keeps(&mut self, cx: &mut Context<'_>, envelope: &Envelope, response: &mut Header) -> bool {
        self.hooks.keeps.as_ref().is_none_or(|hook| {
            self.show(hook, cx, (Some(&mut envelope.clone()), response, &self.payload), |value| {
                returned(value, "keeps", "True or False")
            })
        })
    }

    fn checks(&self, request: &Header) -> bool {
        let packet = || Packet { envelope: None, header: *request, payload: Vec::new() };
        self.hooks.checks.as_ref().is_none_or(|hook| {
            call(|py| returned(hook.bind(py).call1((packet(),))?, "checks", "True or False"))
        })
    }

    fn answers(&mut self, cx: &mut Context<'_>, request: &mut Header) {
        self.hooks
            .answers
            .iter()
            .for_each(|hook| self.show(hook, cx, (None, request, &[]), |_| Ok(())));
    }

    fn passes(&mut self, cx: &mut Context<'_>, request: &mut Header) {
        self.hooks
            .passes
            .iter()
            .for_each(|hook| self.show(hook, cx, (None, request, &[]), |_| Ok(())));
    }

    fn request(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &mut Envelope,
        request: &mut Header,
    ) -> Verdict {
        match &self.hooks.request {
            Some(hook) => self.show(hook, cx, (Some(envelope), request, &[]), |value| {
                self.verdict(value, "request")
            }),
            None => request_on_path(self, cx, envelope, request),
        }
    }

    fn response(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &mut Envelope,
        response: &mut Header,
        payload: &[u8],
    ) -> Verdict {
        if let Some(hook) = &self.hooks.response {
            return self.show(hook, cx, (Some(envelope), response, payload), |value| {
                self.verdict(value, "response")
            });
        }
        payload.clone_into(&mut self.payload);
        response_on_path(self, cx, envelope, response, payload)
    }

    fn message(&mut self, cx: &mut Context<'_>, from: NodeId, message: Message<'_>) {
        self.tell(&self.hooks.message, cx, |node| {
            (node, from.0, message.kind, message.payload.to_vec())
        });
    }

    fn expired(&mut self, cx: &mut Context<'_>, key: ObjectKey, _: Stamp) {
        self.tell(&self.hooks.expired, cx, |node| (node, to_key(key)));
    }

    fn supplier(&self, key: ObjectKey) -> Option<NodeId> {
        let hook = self.hooks.supplier.as_ref()?;
        call(|py| {
            returned::<Option<u32>>(
                hook.bind(py).call1((to_key(key),))?,
                "supplier",
                "a node's number or None",
            )
        })
        .map(NodeId)
    }

    fn changed(&mut self, cx: &mut Context<'_>, changes: &[Change]) {
        let describe = |change: &Change| (to_key(change.key), change.after.is_some());
        self.tell(&self.hooks.changed, cx, |node| {
            (node, Vec::from_iter(changes.iter().map(describe)))
        });
    }

    fn start(&mut self, cx: &mut Context<'_>, rejoining: bool) {
        self.tell(&self.hooks.start, cx, |node| (node, rejoining));
    }

    fn deadline(&self) -> Time {
        let Some(hook) = &self.hooks.deadline else { return Time::NEVER };
        let due: Option<f64> =
            call(|py| returned(hook.bind(py).call0()?, "deadline", "a time in seconds or None"));
        let Some(due) = due.filter(|due| !due.is_nan()) else { return Time::NEVER };
        // The hook compares `node.now` with its own number, so rounding must not bring the timer early.
        let time = Time::ZERO + Duration::try_from_secs_f64(due.max(0.0)).unwrap_or(Duration::MAX);
        (time.0..=u64::MAX)
            .map(Time)
            .find(|time| seconds(*time).is_none_or(|now| now >= due))
            .unwrap_or(Time::NEVER)
    }

    fn timer(&mut self, cx: &mut Context<'_>) {
        self.tell(&self.hooks.timer, cx, |node| (node,));
        if self.deadline() <= cx.now() {
            call::<()>(|_| {
                Err(PyValueError::new_err("after timer, deadline must return a later time or None"))
            });
        }
    }

    fn directory(&self) -> Vec<Location> {
        let Some(hook) = &self.hooks.directory else { return Vec::new() };
        let known: Vec<(u16, u32, Key)> = call(|py| {
            returned(hook.bind(py).call0()?, "directory", "a list of (hops, holder, key)")
        });
        known
            .into_iter()
            .map(|(level, holder, key)| Location {
                level: Hops(level),
                holder: NodeId(holder),
                key: from_key(key),
            })
            .collect()
    }
}
