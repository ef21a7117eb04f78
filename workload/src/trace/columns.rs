//! Which column of a table holds what: by its usual name, or as the user says.

use hopcache_router::settings::parse;

use super::error::quoted;

/// What a column is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Object,
    Time,
    /// The day, where the time column has only the time of day.
    Date,
    Size,
    Client,
    Method,
    Status,
}

impl Role {
    pub(super) const ALL: [Self; 7] = [
        Self::Object,
        Self::Time,
        Self::Date,
        Self::Size,
        Self::Client,
        Self::Method,
        Self::Status,
    ];

    pub(super) fn name(self) -> &'static str {
        ["object", "time", "date", "size", "client", "method", "status"][self as usize]
    }

    /// The most telling come first: beside `url`, an `id` is likely the row's number.
    fn usual_names(self) -> &'static str {
        match self {
            Self::Object => {
                "object objectid objid obj objectname objectkey url uri requesturl requesturi \
                 cachekey key path requestpath contentid content itemid item fileid filename file \
                 resource page lbn lba blockid block request id name"
            }
            Self::Time => {
                "timestamp time datetime ts requesttime clocktime unixtime epoch timelocal t"
            }
            Self::Date => "date day",
            Self::Size => {
                "objectsize objsize size bytes contentlength contentsize filesize responsesize \
                 responsebytes bodybytessent bytessent length len"
            }
            Self::Client => {
                "client clientid clientip clientaddress remoteaddr remotehost ip ipaddress srcip \
                 sourceip user userid host"
            }
            Self::Method => "method httpmethod requestmethod verb",
            Self::Status => "status statuscode httpstatus",
        }
    }

    /// What a name may end in, and how many nanoseconds or bytes that is.
    fn units(self) -> &'static [(&'static str, u64)] {
        const SECOND: u64 = 1_000_000_000;
        match self {
            Self::Time => &[
                ("s", SECOND),
                ("sec", SECOND),
                ("seconds", SECOND),
                ("utc", 0),
                ("ms", 1_000_000),
                ("millis", 1_000_000),
                ("us", 1000),
                ("µs", 1000),
                ("ns", 1),
                ("min", 60 * SECOND),
            ],
            Self::Size => &[
                ("b", 1),
                ("bytes", 1),
                ("kb", 1000),
                ("kib", 1 << 10),
                ("mb", 1_000_000),
                ("mib", 1 << 20),
            ],
            _ => &[],
        }
    }

    /// The place of a header among this role's usual names.
    fn rank(self, header: &[u8]) -> Option<usize> {
        let header = plain(header);
        self.usual_names().split_whitespace().position(|name| {
            header.strip_prefix(name).is_some_and(|unit| {
                unit.is_empty()
                    || (name.len() > 1 && self.units().iter().any(|(known, _)| *known == unit))
            })
        })
    }

    pub(super) fn is_named(self, header: &[u8]) -> bool {
        self.rank(header).is_some()
    }

    /// The unit that a header such as `time_ms` or `Size (KiB)` ends in.
    fn unit(self, header: &[u8]) -> Option<u64> {
        let header = String::from_utf8_lossy(header).to_lowercase();
        let last_word = header.rsplit(|c: char| !c.is_alphanumeric()).find(|it| !it.is_empty())?;
        let ends_in = |unit: &str| match last_word.strip_suffix(unit) {
            Some(stem) => stem.is_empty() || (stem.len() > 1 && self.is_named(stem.as_bytes())),
            None => false,
        };
        self.units().iter().find(|(unit, scale)| *scale > 0 && ends_in(unit)).map(|(_, it)| *it)
    }
}

/// A name without its letter case, blanks and punctuation.
fn plain(name: &[u8]) -> String {
    let name = String::from_utf8_lossy(name).to_lowercase();
    name.chars().filter(|c| c.is_alphanumeric()).collect()
}

/// A column that is used.
#[derive(Clone, Debug)]
pub(super) struct Column {
    pub(super) role: Role,
    /// From 0.
    pub(super) index: usize,
    /// Its header, or its number.
    pub(super) label: String,
    pub(super) unit: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Choice {
    Named(String),
    Index(usize),
    Unused,
}

/// The columns that a user has chosen. The other roles go by their usual names.
#[derive(Clone, Debug, Default)]
pub(crate) struct Mapping(Vec<(Role, Choice)>);

impl Mapping {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let mut mapping = Self::default();
        for pair in text.split(',') {
            let (role, column) = (pair.split_once('='))
                .filter(|(_, column)| !column.trim().is_empty())
                .ok_or("expected pairs such as object=lbn,time=2")?;
            let role = parse::choice(role.trim(), &Role::ALL.map(|role| (role.name(), role)))?;
            let choice = match column.trim().parse::<usize>() {
                Ok(0) => return Err("columns are numbered from 1".into()),
                Ok(number) => Choice::Index(number - 1),
                Err(_) if column.trim().eq_ignore_ascii_case("none") => Choice::Unused,
                Err(_) => Choice::Named(column.trim().to_owned()),
            };
            if mapping.choice(role).is_some() {
                return Err(format!("{} is given twice", role.name()));
            }
            if role == Role::Object && choice == Choice::Unused {
                return Err("a trace needs an object column".into());
            }
            mapping.0.push((role, choice));
        }
        Ok(mapping)
    }

    /// `time id size`, but for what `self` says otherwise.
    pub(super) fn or_time_id_size(&self) -> Self {
        let usual = [Role::Time, Role::Object, Role::Size].into_iter().enumerate();
        let usual = usual.map(|(index, role)| (role, Choice::Index(index)));
        let is_free = |(role, choice): &(Role, Choice)| {
            self.0.iter().all(|given| given.0 != *role && given.1 != *choice)
        };
        Self(usual.filter(is_free).chain(self.0.clone()).collect())
    }

    fn choice(&self, role: Role) -> Option<&Choice> {
        self.0.iter().find(|given| given.0 == role).map(|(_, choice)| choice)
    }

    pub(super) fn has_object(&self) -> bool {
        self.choice(Role::Object).is_some()
    }

    pub(super) fn has_names(&self) -> bool {
        self.0.iter().any(|(_, choice)| matches!(choice, Choice::Named(_)))
    }

    /// How many roles a row would name if it were the header. The user's names count double.
    pub(super) fn recognised(&self, row: &[&[u8]]) -> usize {
        let score = |role: Role| match self.choice(role) {
            Some(Choice::Named(name)) if find(row, name).is_some() => 2,
            _ => usize::from(row.iter().any(|cell| role.is_named(cell))),
        };
        Role::ALL.into_iter().map(score).sum()
    }

    /// The columns of a table that is `width` wide. Without a header, `header` is empty.
    pub(super) fn columns(&self, header: &[&[u8]], width: usize) -> Result<Vec<Column>, String> {
        let names: Vec<_> = header.iter().map(|name| String::from_utf8_lossy(name)).collect();
        let column = |role: Role, index: usize| Column {
            role,
            index,
            label: names.get(index).map_or_else(|| (index + 1).to_string(), ToString::to_string),
            unit: header.get(index).and_then(|name| role.unit(name)),
        };
        let listed = quoted(names.join(", ").as_bytes());
        let mut columns = Vec::new();
        for (role, choice) in &self.0 {
            match choice {
                Choice::Unused => {}
                Choice::Index(index) if *index < width => columns.push(column(*role, *index)),
                Choice::Index(index) => {
                    return Err(format!("there is no column {}, only {width}", index + 1));
                }
                Choice::Named(name) => {
                    let index = find(header, name).ok_or_else(|| {
                        let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
                        let hint = parse::suggestion(name, &names);
                        format!("expected a column named {name:?} among {listed}{hint}")
                    })?;
                    columns.push(column(*role, index));
                }
            }
        }
        for role in Role::ALL.into_iter().filter(|role| self.choice(*role).is_none()) {
            let free = (0..header.len()).filter(|at| columns.iter().all(|it| it.index != *at));
            let mut ranked: Vec<_> =
                free.filter_map(|at| Some((role.rank(header[at])?, at))).collect();
            ranked.sort_unstable();
            match ranked[..] {
                [(best, one), (next, other), ..] if best == next => {
                    let (role, one, other) = (role.name(), one + 1, other + 1);
                    return Err(format!(
                        "columns {one} and {other} could both be the {role}; \
                         choose with --columns {role}={one}"
                    ));
                }
                [(_, index), ..] => columns.push(column(role, index)),
                [] if role == Role::Object => {
                    return Err(format!(
                        "expected a column such as object, url, key or id among {listed}; \
                         say which it is with --columns object=NAME or object=NUMBER"
                    ));
                }
                [] => {}
            }
        }
        if columns.iter().all(|column| column.role != Role::Time) {
            let date = columns.iter_mut().find(|column| column.role == Role::Date);
            date.into_iter().for_each(|column| column.role = Role::Time);
        }
        columns.sort_by_key(|column| column.role as usize);
        Ok(columns)
    }
}

fn find(header: &[&[u8]], name: &str) -> Option<usize> {
    let exact = header.iter().position(|cell| *cell == name.as_bytes());
    let name = Some(plain(name.as_bytes())).filter(|name| !name.is_empty());
    exact.or_else(|| header.iter().position(|cell| Some(plain(cell)) == name))
}
