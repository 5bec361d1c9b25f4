//! The order in which things are made and dropped: each after, or before, what it needs.

use std::collections::HashSet;

use crate::engine::postgres::sequences::sequence;
use crate::schema::{
    Diff, EnumType, Object, ObjectKind, Rules, Table, TableDiff, View, in_dependency_order, in_order_of_needs,
};

/// What can be changed in place comes with its old state.
#[derive(Clone, Copy)]
pub(super) enum Creation<'a> {
    Enum(Option<&'a EnumType>, &'a EnumType),
    Object(Option<&'a Object>, &'a Object),
    Additions(Option<&'a Object>, &'a Object),
    /// With its columns and its primary key.
    Table(&'a Table),
    /// A new table's other keys, checks and indexes. They may call a function that needs the table.
    Members(&'a Table),
    Columns(&'a TableDiff<'a>),
    NewMembers(&'a TableDiff<'a>),
    View(&'a View),
}

#[derive(Clone, Copy)]
pub(super) enum Removal<'a> {
    View(&'a View),
    Object(&'a Object),
}

pub(super) fn creations<'a>(diff: &'a Diff<'a>) -> Vec<Creation<'a>> {
    let mut objects: Vec<_> = diff.added_objects.iter().map(|new| (None, *new)).collect();
    objects.extend(diff.changed_objects.iter().map(|(old, new)| (Some(*old), *new)));
    objects.sort_by_key(|(_, new)| new.kind);
    let of_kinds = |is_wanted: &dyn Fn(ObjectKind) -> bool| -> Vec<Creation<'a>> {
        let chosen = objects.iter().filter(|(_, new)| is_wanted(new.kind));
        let parts = chosen.flat_map(|&(old, new)| [Creation::Object(old, new), Creation::Additions(old, new)]);
        parts.filter(|part| !matches!(part, Creation::Object(Some(old), new) if old.sql == new.sql)).collect()
    };
    let mut all = of_kinds(&|kind| kind <= ObjectKind::Extension);
    all.extend(diff.enums.iter().filter_map(|(old, new)| Some(Creation::Enum(*old, (*new)?))));
    all.extend(of_kinds(&|kind| kind > ObjectKind::Extension && !kind.follows_tables()));
    // A sequence's owner is a table.
    let owners: Vec<_> = all
        .extract_if(.., |part| matches!(part, Creation::Additions(_, new) if new.kind == ObjectKind::Sequence))
        .collect();
    let added = in_dependency_order(diff.added_tables.clone(), |table| &table.name, |table| table.parents());
    all.extend(added.into_iter().flat_map(|table| [Creation::Table(table), Creation::Members(table)]));
    all.extend(diff.changed_tables.iter().flat_map(|table| [Creation::Columns(table), Creation::NewMembers(table)]));
    all.extend(owners);
    all.extend(diff.added_views.iter().map(|view| Creation::View(view)));
    all.extend(of_kinds(&ObjectKind::follows_tables));
    in_order_of_needs(all, Creation::provides, |creation| creation.needs(&diff.rules))
}

impl Creation<'_> {
    /// Whether it checks or indexes rows, or would act on each that is loaded.
    pub fn rests_on_rows(&self) -> bool {
        match self {
            Self::Members(_) => true,
            Self::Object(_, new) | Self::Additions(_, new) => new.kind > ObjectKind::MaterializedView,
            _ => false,
        }
    }

    fn provides(&self) -> Vec<String> {
        match self {
            Self::Enum(_, new) => vec![new.name.clone()],
            // A domain takes no new check once an array of it is stored.
            Self::Additions(_, new)
                if !matches!(new.kind, ObjectKind::Domain | ObjectKind::TextSearchConfiguration) =>
            {
                Vec::new()
            }
            Self::Object(_, new) | Self::Additions(_, new) => new.provides().into_iter().collect(),
            Self::Table(table) => table.provides(sequence),
            Self::Columns(table) => table.new.provides(sequence),
            Self::Members(_) | Self::NewMembers(_) => Vec::new(),
            Self::View(view) => vec![view.name.clone()],
        }
    }

    fn needs(&self, rules: &Rules) -> Vec<String> {
        match self {
            Self::Enum(..) => Vec::new(),
            Self::Object(_, new) => new.needs(rules),
            Self::Additions(_, new) => [new.provides().into_iter().collect(), new.additions_need(rules)].concat(),
            Self::Table(table) => table.needs(rules),
            Self::Columns(table) => table.new.needs(rules),
            Self::Members(table) => table.members_need(rules),
            Self::NewMembers(table) => table.new.members_need(rules),
            Self::View(view) => view.needs(rules),
        }
    }
}

/// What goes before the tables change, and what goes after: a column's type, or a function of its default.
pub(super) fn removals<'a>(diff: &'a Diff<'a>) -> (Vec<Removal<'a>>, Vec<Removal<'a>>) {
    let mut objects = diff.dropped_objects.clone();
    objects.sort_by_key(|object| object.kind);
    let views = diff.dropped_views.iter().rev().map(|view| Removal::View(view));
    let all = objects.into_iter().map(Removal::Object).chain(views).collect();
    let mut gone: HashSet<String> = diff.dropped_tables.iter().map(|table| table.name.to_lowercase()).collect();
    let (mut first, mut last) = (Vec::new(), Vec::new());
    for removal in in_order_of_needs(all, Removal::provides, |removal| removal.needs(&diff.rules)) {
        let goes_first = match removal {
            Removal::View(_) => true,
            Removal::Object(old) => {
                let needs = removal.needs(&diff.rules);
                old.kind.follows_tables()
                    || diff.successor(old).is_some()
                    || (old.kind.is_routine() && diff.gets_namesake(old))
                    || needs.iter().any(|need| gone.contains(need))
                    || (old.kind.can_step_aside() && diff.holds_object(old))
            }
        };
        if goes_first {
            gone.extend(removal.provides());
        }
        if goes_first { &mut first } else { &mut last }.insert(0, removal);
    }
    (first, last)
}

impl Removal<'_> {
    fn provides(&self) -> Vec<String> {
        match self {
            Self::View(view) => vec![view.name.to_lowercase()],
            Self::Object(object) => object.provides().into_iter().collect(),
        }
    }

    fn needs(&self, rules: &Rules) -> Vec<String> {
        match self {
            Self::View(view) => view.needs(rules),
            Self::Object(object) => [object.needs(rules), object.additions_need(rules)].concat(),
        }
    }
}
