//! Which column of a table holds what: by its usual name, or as the user says.

use hopcache_router::settings::{ParseError, value};

use super::error::quoted;

use super::evidence::{self, Doubt};
use super::role::{Role, plain};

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
    pub(super) fn parse(text: &str) -> Result<Self, ParseError> {
        let mut mapping = Self::default();
        for pair in text.split(',') {
            let (role, column) = (pair.split_once('='))
                .filter(|(_, column)| !column.trim().is_empty())
                .ok_or("expected pairs such as object=lbn,time=2")?;
            let role = value::choice(role.trim(), &Role::ALL.map(|role| (role.name(), role)))?;
            let choice = match column.trim().parse::<usize>() {
                Ok(0) => return Err("columns are numbered from 1".into()),
                Ok(number) => Choice::Index(number - 1),
                Err(_) if column.trim().eq_ignore_ascii_case("none") => Choice::Unused,
                Err(_) => Choice::Named(column.trim().to_owned()),
            };
            if mapping.choice(role).is_some() {
                return Err(format!("{} is given twice", role.name()).into());
            }
            if role == Role::Object && choice == Choice::Unused {
                return Err("a trace needs an object column".into());
            }
            mapping.0.push((role, choice));
        }
        Ok(mapping)
    }

    /// `usual`, but for what `self` says otherwise. Columns count from 0.
    pub(super) fn or(&self, usual: &[(Role, usize)]) -> Self {
        let usual = usual.iter().map(|(role, index)| (*role, Choice::Index(*index)));
        let is_free = |(role, choice): &(Role, Choice)| {
            self.0.iter().all(|given| given.0 != *role && given.1 != *choice)
        };
        Self(usual.filter(is_free).chain(self.0.clone()).collect())
    }

    /// `time id size`, but for what `self` says otherwise.
    pub(super) fn or_time_id_size(&self) -> Self {
        self.or(&[(Role::Time, 0), (Role::Object, 1), (Role::Size, 2)])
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
        Role::ALL.into_iter().filter(|role| *role != Role::Host).map(score).sum()
    }

    /// The columns of a table that is `width` wide. Without a header, `header` is empty.
    /// `sample` has its first rows, against which each guess is checked. `notes` takes what that shows.
    pub(super) fn columns(
        &self,
        header: &[&[u8]],
        width: usize,
        sample: &[Vec<&[u8]>],
        notes: &mut Vec<String>,
    ) -> Result<Vec<Column>, ParseError> {
        let values = |at: usize| {
            Vec::from_iter(
                sample
                    .iter()
                    .filter_map(|row| row.get(at).copied())
                    .filter(|cell| !cell.is_empty()),
            )
        };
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
                    return Err(format!("there is no column {}, only {width}", index + 1).into());
                }
                Choice::Named(name) => {
                    let index = find(header, name).ok_or_else(|| {
                        let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
                        let hint = value::suggestion(name, &names);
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
            let objects = columns
                .iter()
                .find(|it| it.role == Role::Object)
                .map(|it| values(it.index))
                .unwrap_or_default();
            ranked.retain(|(_, at)| {
                match evidence::doubt(role, &plain(header[*at]), &values(*at), &objects) {
                    Doubt::None => true,
                    Doubt::Silent => false,
                    Doubt::Said(what) => {
                        notes.push(format!(
                            "did not take the column {} for the {}, since it {what}",
                            quoted(header[*at]),
                            role.name()
                        ));
                        false
                    }
                }
            });
            if role == Role::Object
                && ranked
                    .first()
                    .is_some_and(|(_, at)| evidence::is_row_id(&plain(header[*at]), &values(*at)))
            {
                let name = quoted(header[ranked[0].1]);
                match (0..header.len()).find(|at| evidence::are_paths(&values(*at))) {
                    Some(at) if at != ranked[0].1 => {
                        notes.push(format!(
                            "took the column {} for the object, since {name} never repeats",
                            quoted(header[at])
                        ));
                        ranked = vec![(0, at)];
                    }
                    _ if sample.len() >= 100 => notes.push(format!(
                        "took the column {name} for the object, though it never repeats; \
                         --columns object=NAME chooses another"
                    )),
                    _ => {}
                }
            }
            match ranked[..] {
                [(best, one), (next, other), ..] if best == next => {
                    let (role, one, other) = (role.name(), one + 1, other + 1);
                    return Err(format!(
                        "columns {one} and {other} could both be the {role}; choose with \
                         --columns {role}={one}"
                    )
                    .into());
                }
                [(_, index), ..] => columns.push(column(role, index)),
                [] if role == Role::Object => {
                    return Err(format!(
                        "expected a column such as object, url, key or id among {listed}; say \
                         which it is with --columns object=NAME or object=NUMBER"
                    )
                    .into());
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
