//! Delay, rate and loss. Times are only ever lower bounds, which a slow machine cannot break.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use hopcache_topology::netns::ShaperStats;
use hopcache_topology::{LinkIndex, Shape};

use crate::support::{Lab, PATIENCE, PORT, address, interfaces, pattern, wait_until};

const LINK: LinkIndex = LinkIndex(0);
const FOREVER: Duration = Duration::from_secs(3600);

fn delay(delay: Duration) -> Shape {
    Shape { delay, ..Shape::default() }
}

/// The counts once the shaper has read `sent` packets.
fn stats_after(lab: &Lab, sent: u64) -> ShaperStats {
    let mut stats = ShaperStats::default();
    wait_until(|| {
        stats = lab.network.shaper_stats();
        stats.delivered + stats.held + stats.dropped() == sent
    });
    stats
}

pub(crate) fn delay_holds_a_large_datagram_and_keeps_it_valid() {
    let lab = Lab::shaped("line:3", delay(Duration::from_millis(20)), 1);
    for (from, to, length) in [(0, 2, 65_507), (2, 0, 1)] {
        let start = Instant::now();
        lab.carry(from, to, &pattern(length));
        assert!(start.elapsed() >= Duration::from_millis(40));
    }
    assert_eq!(lab.network.shaper_stats(), ShaperStats { delivered: 4, ..Default::default() });
    assert_eq!(lab.packets(), [[1, 1], [1, 1]]);
}

pub(crate) fn a_stream_crosses_shaped_links() {
    let lab = Lab::shaped("line:3", delay(Duration::from_micros(100)), 1);
    let listener = lab.within(2, || TcpListener::bind((address(2), PORT)));
    let mut sender =
        lab.within(0, || TcpStream::connect_timeout(&(address(2), PORT).into(), PATIENCE));
    std::thread::spawn(move || sender.write_all(&pattern(2_000_000)));
    let (mut receiver, mut received) = (listener.accept().unwrap().0, Vec::new());
    receiver.set_read_timeout(Some(PATIENCE)).unwrap();
    receiver.read_to_end(&mut received).unwrap();
    assert!(received == pattern(2_000_000));
}

pub(crate) fn loss_is_counted_and_follows_the_seed() {
    let survivors = |seed| {
        let lab = Lab::shaped("line:2", Shape { loss: 0.25, ..Shape::default() }, seed);
        let mut arrived = Vec::new();
        // In rounds, so that no socket's buffer fills.
        for round in 0..20u16 {
            for serial in round * 50..(round + 1) * 50 {
                lab.send(0, 1, &serial.to_be_bytes()).unwrap();
            }
            let lost = stats_after(&lab, u64::from(round + 1) * 50).lost as usize;
            while arrived.len() + lost < usize::from(round + 1) * 50 {
                arrived.push(lab.receive(1));
            }
        }
        assert_eq!(lab.network.shaper_stats().delivered, arrived.len() as u64);
        assert_eq!(lab.packets(), [[1000, 0]]);
        arrived
    };
    let first = survivors(1);
    // The standard deviation is 14.
    assert!((695..=805).contains(&first.len()), "{} arrived", first.len());
    assert!(first.is_sorted());
    assert_eq!(survivors(1), first);
    assert_ne!(survivors(2), first);
}

pub(crate) fn a_rate_spaces_packets_and_a_full_queue_drops_them() {
    // A datagram of 1,000 bytes takes 10 ms.
    let shape = Shape { rate: Some(800_000), queue: 4, ..Shape::default() };
    let mut lab = Lab::shaped("line:2", shape, 1);
    let start = Instant::now();
    (0..5).for_each(|serial| assert!(lab.send(0, 1, &[serial; 972]).is_ok()));
    (0..5).for_each(|serial| assert_eq!(lab.receive(1), [serial; 972]));
    assert!(start.elapsed() >= Duration::from_millis(50));

    lab.network.set_shape(LINK, Shape { rate: Some(1), ..shape }).unwrap();
    (0..8).for_each(|_| assert!(lab.send(0, 1, &[0; 972]).is_ok()));
    let expected = ShaperStats { delivered: 5, held: 5, queue_full: 3, ..Default::default() };
    assert_eq!(stats_after(&lab, 13), expected);
}

pub(crate) fn an_ideal_link_can_be_shaped_while_it_runs() {
    let mut lab = Lab::new("line:3");
    lab.carry(0, 2, b"before");
    lab.network.set_shape(LINK, Shape { loss: 1.0, ..Shape::default() }).unwrap();
    lab.send(2, 0, b"lost").unwrap();
    assert_eq!(stats_after(&lab, 1).lost, 1);

    lab.network.set_shape(LINK, Shape::default()).unwrap();
    lab.carry(2, 0, b"back");
    lab.carry(0, 2, b"and forth");
    assert_eq!(lab.packets(), [[2, 2], [2, 2]]);
    assert_eq!(lab.within(1, interfaces), ["lo", "to-n0", "to-n2"]);
}

pub(crate) fn a_link_shaped_while_down_stays_down() {
    let mut lab = Lab::new("line:2");
    lab.network.set_link_up(LINK, false).unwrap();
    lab.network.set_shape(LINK, delay(Duration::from_millis(1))).unwrap();
    assert_eq!(lab.send(0, 1, b"").unwrap_err().kind(), ErrorKind::HostUnreachable);
    for _ in 0..3 {
        lab.network.set_link_up(LINK, true).unwrap();
        lab.carry(0, 1, b"up");
        lab.carry(1, 0, b"both ways");
        lab.network.set_link_up(LINK, false).unwrap();
    }
    assert_eq!(lab.network.shaper_stats(), ShaperStats { delivered: 6, ..Default::default() });
}

pub(crate) fn what_the_shaper_cannot_hold_is_counted() {
    let lab = Lab::shaped("line:2", delay(FOREVER), 1);
    let payload = pattern(60_000);
    (0..5000).for_each(|_| assert!(lab.send(0, 1, &payload).is_ok()));
    let stats = stats_after(&lab, 5000);
    assert_eq!(stats.held + stats.overrun, 5000);
    assert!(stats.held > 0 && stats.held * 60_000 <= 256 << 20, "{stats:?}");
}
