//! Caches tell their neighbours what they store and drop, and a miss goes to one that has a copy.

use std::collections::BTreeSet;
use std::process::ExitCode;

use hopcache::settings::{Setting, value};
use hopcache::wire::message::Message;
use hopcache::wire::{Envelope, Header};
use hopcache::{Change, Context, Design, Factory, NodeId, Registry, Scheme, Verdict};

const SPACING: Setting<u16> =
    Setting::of("spacing", "HOPS", "Hops between copies", value::positive).or("2");

const GOSSIP: Design = Design::new("gossip", "Asks a neighbour that has a copy", &|setup| {
    let (map, spacing) = (setup.map(), setup.settings().get(&SPACING)?);
    let neighbours: Vec<_> = map.nodes().map(|node| map.neighbours(node)).collect();
    Ok(Factory::new(move |node| Gossip {
        spacing,
        neighbours: neighbours[node.index()].clone(),
        copies: BTreeSet::new(),
    }))
})
.with_settings(&[&SPACING])
.with_counters(&["asked"]);

/// The kinds of message. Each holds an object's digest.
const STORED: u8 = 0;
const DROPPED: u8 = 1;

struct Gossip {
    spacing: u16,
    neighbours: Vec<NodeId>,
    /// Objects and the neighbours that have them. A set does not depend on who spoke first.
    copies: BTreeSet<([u8; 8], NodeId)>,
}

impl Scheme for Gossip {
    fn keeps(&mut self, _: &mut Context<'_>, envelope: &Envelope, _: &mut Header) -> bool {
        envelope.hops.0.is_multiple_of(self.spacing)
    }

    fn changed(&mut self, cx: &mut Context<'_>, changes: &[Change]) {
        for change in changes {
            let kind = if change.after.is_some() { STORED } else { DROPPED };
            for neighbour in &self.neighbours {
                cx.send_message(*neighbour, kind, &change.key.digest().to_be_bytes());
            }
        }
    }

    fn message(&mut self, _: &mut Context<'_>, from: NodeId, message: Message<'_>) {
        let Ok(object) = message.payload.try_into() else { return };
        if message.kind == STORED {
            self.copies.insert((object, from));
        } else {
            self.copies.remove(&(object, from));
        }
    }

    fn request(
        &mut self,
        cx: &mut Context<'_>,
        envelope: &mut Envelope,
        request: &mut Header,
    ) -> Verdict {
        if cx.serve(envelope, request) {
            return Verdict::Done;
        }
        let object = request.key.digest().to_be_bytes();
        let holder = self.neighbours.iter().find(|node| self.copies.contains(&(object, **node)));
        let Some(holder) = holder else { return Verdict::Forward };
        cx.count("asked", 1);
        cx.reroute(envelope, request, *holder)
    }
}

fn main() -> ExitCode {
    Registry::new().scheme(GOSSIP).main()
}

#[test]
fn a_miss_goes_to_the_neighbour_with_a_copy() {
    // The client is at node 0 and the server at node 3, so the copy lands on node 1.
    let mut line = hopcache::testing::Line::new(4, &GOSSIP, &[]).unwrap();
    assert_eq!([line.answerer(7), line.answerer(7)], [3, 1]);
    assert_eq!(line.node(0).counters().detours, 1);
}
