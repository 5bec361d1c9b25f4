//! One suite for every engine. `scripts/test` starts the servers that it needs.
//!
//! All functions here are linked into one program, so each test's steps are in a chain of their own.

#[macro_use]
mod support;

mod adopting;
mod async_hosts;
mod attached;
mod bulk;
mod chain;
mod changes;
mod command;
mod conversions;
mod defaults;
mod drift;
mod dumps;
mod extensions;
mod files;
mod formats;
mod goals;
mod hosts;
mod live_traffic;
mod locks;
mod login;
mod nesting;
mod older_code;
mod pools_and_clusters;
mod rebuilds;
mod recovery;
mod rehearsals;
mod releases;
mod replicas;
mod reverting;
mod scenarios;
mod settings;
mod shared_commits;
mod statements;
mod synchronising;
mod targets;
mod transactions;
mod typed_values;
mod values;
mod verifying;
mod walking;
mod warnings;
mod whole_schema;
mod xml;
