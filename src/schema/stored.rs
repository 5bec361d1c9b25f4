//! The model as the journal stores it, for a function that has asked for a schema and is cut short.

use super::{
    Addition, Attached, Column, Constraint, Coverage, EnumType, Generated, Index, IndexKey, Object, ObjectKind,
    Partition, Rule, Schema, Table, Trigger, Type, View,
};
use crate::Engine;
use crate::value::Stored;
use crate::value::stored::{Reader, stored};

stored!(struct Schema {
    engine, coverage, tables, views, triggers, enums, objects, excluded, warnings, unseen, drops_unlisted, allows_data_loss,
});
stored!(struct Table { name, columns, constraints, indexes, options, own_options, comment, partition_by, partition, settings, module, beyond });
stored!(struct Partition { parent, bound });
stored!(struct Addition { sql, undo });
stored!(struct Object { kind, name, arguments, table, sql, additions, mode, attached });
stored!(struct Column {
    name, table, kind, own_types, nullable, default, default_value, collation, generated, auto_increment, identity,
    sequence, sequence_options, check, extra, comment,
});
stored!(struct Generated { expression, stored });
stored!(struct Index { name, keys, unique, method, predicate, options, comment, is_invalid, is_inherited, engines });
stored!(struct IndexKey { target, is_expression, length, descending, options, nulls });
stored!(struct Constraint { name, rule, options, comment, is_inherited });
stored!(struct View { name, query, options, comment, attached });
stored!(struct Trigger { name, table, sql, mode, attached });
stored!(struct EnumType { name, values, comment });

stored!(
    enum Coverage {
        Tables,
        Whole,
    }
);
stored!(
    enum Engine {
        Sqlite,
        Postgres,
        Mysql,
    }
);
stored!(
    enum Type {
        Boolean,
        SmallInt,
        Integer,
        BigInt,
        Double,
        Decimal(digits, scale),
        Varchar(length),
        Text,
        Blob,
        Date,
        Time,
        Timestamp,
        Json,
        Uuid,
        Native(sql),
    }
);
stored!(enum Rule {
    PrimaryKey(keys), Unique(keys), Check(sql), ForeignKey { columns, table, to, on_delete, on_update }, Other(sql),
});

impl Stored for Attached {
    fn write(&self, out: &mut String) {
        self.statements().write(out);
    }

    fn read(words: &mut Reader<'_>) -> Option<Self> {
        Vec::read(words).map(Self::new)
    }
}

impl Stored for ObjectKind {
    fn write(&self, out: &mut String) {
        self.word().to_owned().write(out);
    }

    fn read(words: &mut Reader<'_>) -> Option<Self> {
        Self::from_word(&String::read(words)?)
    }
}
