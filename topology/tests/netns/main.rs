//! The launcher on real namespaces. Each test runs in a process of its own, as the caller and, if
//! that is root, again as an ordinary user.

mod lifecycle;
mod routing;
mod shaping;
mod support;

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode, Stdio};

use hopcache_topology::netns::{self, Privilege};
use libtest_mimic::{Arguments, Failed, Trial};

/// Tells a child process what to do.
const ROLE: &str = "HOPCACHE_LAB_TEST";
const NOBODY: u32 = 65_534;
/// A child's exit status when the machine refuses it namespaces.
const REFUSED: u8 = 77;

macro_rules! named {
    ($($module:ident::$test:ident),* $(,)?) => {
        &[$((concat!(stringify!($module), "::", stringify!($test)), $module::$test)),*]
    };
}

type Tests = &'static [(&'static str, fn())];

const TESTS: Tests = named![
    routing::packets_cross_exactly_the_links_of_their_routes,
    routing::a_large_datagram_is_detoured_back_through_its_source,
    routing::a_neighbour_is_reached_directly_whatever_the_routes_say,
    routing::a_link_is_unreachable_while_down_and_regains_its_routes,
    routing::an_address_outside_the_lab_has_no_route,
    routing::every_expired_packet_is_reported,
    routing::a_node_has_only_its_links_and_no_ipv6,
    shaping::delay_holds_a_large_datagram_and_keeps_it_valid,
    shaping::a_stream_crosses_shaped_links,
    shaping::loss_is_counted_and_follows_the_seed,
    shaping::a_rate_spaces_packets_and_a_full_queue_drops_them,
    shaping::an_ideal_link_can_be_shaped_while_it_runs,
    shaping::a_link_shaped_while_down_stays_down,
    shaping::what_the_shaper_cannot_hold_is_counted,
    lifecycle::building_leaves_the_caller_as_it_was,
    lifecycle::a_large_build_leaves_the_mounts_alone,
    lifecycle::namespaces_vanish_with_the_network,
    lifecycle::bad_arguments_are_refused,
    lifecycle::the_descriptor_limit_is_checked_and_raised,
];
const NEEDING_TOOLS: Tests = named![routing::ping_and_traceroute_work];
const IN_A_USER_NAMESPACE: Tests = named![lifecycle::running_out_of_namespaces_is_explained];

fn main() -> ExitCode {
    if let Ok(role) = std::env::var(ROLE) {
        return play(&role);
    }
    let root = nix::unistd::geteuid().is_root();
    let ordinary = root.then_some(NOBODY);
    let users = if root { vec![None, ordinary] } else { vec![None] };
    let trial = |name: &'static str, user: Option<u32>| {
        let label = format!("{name}{}", if user.is_some() { "::as_nobody" } else { "" });
        Trial::test(label, move || match name {
            "join" => another_process_joins_a_node(user),
            _ => run(&mut child(name, user)),
        })
    };
    let mut trials: Vec<_> =
        IN_A_USER_NAMESPACE.iter().map(|test| trial(test.0, ordinary)).collect();
    for user in users {
        trials.push(trial("join", user));
        trials.extend(TESTS.iter().map(|test| trial(test.0, user)));
        trials.extend(NEEDING_TOOLS.iter().map(|test| {
            trial(test.0, user).with_kind("needs ping and traceroute").with_ignored_flag(true)
        }));
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn child(role: &str, user: Option<u32>) -> Command {
    // By this name another user can run it from a folder that is closed to them.
    let mut command = Command::new("/proc/self/exe");
    command.env(ROLE, role).current_dir("/");
    if let Some(user) = user {
        command.uid(user).gid(user);
    }
    command
}

fn run(command: &mut Command) -> Result<(), Failed> {
    judge(&command.output()?)
}

fn judge(output: &std::process::Output) -> Result<(), Failed> {
    let errors = String::from_utf8_lossy(&output.stderr);
    let may_skip = std::env::var("CI").as_deref() != Ok("true");
    if output.status.code() == Some(REFUSED.into()) && may_skip {
        eprintln!("SKIPPED, because this machine refuses namespaces: {errors}");
        return Ok(());
    }
    if output.status.success() { Ok(()) } else { Err(errors.into()) }
}

fn another_process_joins_a_node(user: Option<u32>) -> Result<(), Failed> {
    let mut host = child("host", user);
    let mut host =
        host.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let handles =
        BufReader::new(host.stdout.take().ok_or("no output")?).lines().next().transpose()?;
    let guest =
        handles.map_or(Ok(()), |handles| run(child("guest", user).args(handles.split(' '))));
    guest.and(judge(&host.wait_with_output()?))
}

fn play(role: &str) -> ExitCode {
    if role == "guest" {
        lifecycle::guest();
        return ExitCode::SUCCESS;
    }
    let ordinary = !nix::unistd::geteuid().is_root();
    netns::raise_limits();
    let privilege = match netns::acquire() {
        Ok(privilege) => privilege,
        Err(refusal) => {
            eprintln!("{refusal} ({})", refusal.remedy);
            return REFUSED.into();
        }
    };
    assert!(!ordinary || privilege == Privilege::UserNamespace);
    if role == "host" {
        lifecycle::host(privilege);
    } else {
        let mut tests = [TESTS, NEEDING_TOOLS, IN_A_USER_NAMESPACE].into_iter().flatten();
        tests.find(|test| test.0 == role).expect("a test of that name").1();
    }
    ExitCode::SUCCESS
}
