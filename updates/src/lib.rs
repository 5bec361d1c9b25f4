//! The demo's chain. To add an update, add a file to `chain/`.
//!
//! Nothing here is called by name, so a host links it with `use updates as _;`.

schema_chain::include_updates!("chain");
