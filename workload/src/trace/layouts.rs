//! Well-known tables that have no header, each told by what its values are.

use hopcache_topology::text::cells::Separator;

use super::evidence::are_operations;
use super::number::digits;
use super::role::Role;

pub(super) struct Known {
    /// What the user is told.
    pub(super) note: &'static str,
    separator: Separator,
    pub(super) columns: &'static [(Role, usize)],
    /// The nanoseconds in a unit of its times, if they need not be dates or Unix times.
    pub(super) time_unit: Option<u64>,
    fits: fn(&[&[u8]]) -> bool,
}

fn are_numbers(cells: &[&[u8]]) -> bool {
    cells.iter().all(|cell| digits(cell).is_some())
}

/// An Elastic Load Balancer's row, from its time on.
fn is_balancers(row: &[&[u8]]) -> bool {
    row.len() > 11
        && row[0].ends_with(b"Z")
        && row[2].contains(&b':')
        && are_numbers(&row[9..11])
        && row[11].contains(&b' ')
}

const KNOWN: &[Known] = &[
    Known {
        note: "took it for the log of an Elastic Load Balancer",
        separator: Separator::Blanks,
        columns: &[
            (Role::Time, 0),
            (Role::Client, 2),
            (Role::Status, 7),
            (Role::Size, 10),
            (Role::Object, 11),
        ],
        time_unit: None,
        fits: is_balancers,
    },
    Known {
        note: "took it for the log of an Application Load Balancer",
        separator: Separator::Blanks,
        columns: &[
            (Role::Time, 1),
            (Role::Client, 3),
            (Role::Status, 8),
            (Role::Size, 11),
            (Role::Object, 12),
        ],
        time_unit: None,
        fits: |row| row.get(1..).is_some_and(is_balancers),
    },
    Known {
        note: "took it for one of Twitter's cache traces, with the value's size as the object's",
        separator: Separator::Byte(b','),
        columns: &[
            (Role::Time, 0),
            (Role::Object, 1),
            (Role::Size, 3),
            (Role::Client, 4),
            (Role::Method, 5),
        ],
        time_unit: None,
        fits: |row| {
            row.len() == 7
                && are_numbers(&[row[0], row[2], row[3], row[6]])
                && are_operations(&row[5..6])
        },
    },
    Known {
        note: "took it for one of Microsoft's block traces, with a disk and an offset as the object",
        separator: Separator::Byte(b','),
        columns: &[
            (Role::Time, 0),
            (Role::Query, 2),
            (Role::Method, 3),
            (Role::Object, 4),
            (Role::Size, 5),
        ],
        time_unit: Some(100),
        fits: |row| {
            row.len() == 7
                && are_numbers(&[row[0], row[2], row[4], row[5]])
                && [&b"Read"[..], b"Write"].contains(&row[3])
        },
    },
    Known {
        note: "took it for one of IBM's object store traces, with times in milliseconds",
        separator: Separator::Blanks,
        columns: &[(Role::Time, 0), (Role::Method, 1), (Role::Object, 2), (Role::Size, 3)],
        time_unit: Some(1_000_000),
        fits: |row| row.len() > 2 && are_numbers(&row[..1]) && row[1].starts_with(b"REST."),
    },
];

/// The layout of most rows, and their separator. A spreadsheet may have replaced the commas.
pub(super) fn find(rows: &[&[u8]]) -> Option<(&'static Known, Separator)> {
    let count = |known: &Known, separator: Separator| {
        let cells = |row| Vec::from_iter(separator.split(row).map_while(Result::ok));
        rows.iter().filter(|row| (known.fits)(&cells(row))).count()
    };
    let mut ways = KNOWN.iter().flat_map(|known| {
        let others = Separator::ALL.into_iter().filter(|_| known.separator != Separator::Blanks);
        [known.separator].into_iter().chain(others).map(move |separator| (known, separator))
    });
    ways.find(|(known, separator)| count(known, *separator) * 2 > rows.len())
}
