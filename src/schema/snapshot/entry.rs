//! How the structs of the format are declared.

/// A struct whose fields after the `;` are left out while they have their default.
macro_rules! entry {
    ($name:ident { $($required:ident: $required_type:ty),*; $($optional:ident: $optional_type:ty),* }) => {
        #[derive(Default, PartialEq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(super) struct $name {
            $($required: $required_type,)*
            $(#[serde(default, skip_serializing_if = "is_default")] $optional: $optional_type,)*
        }
    };
}

pub(super) use entry;

pub(super) type Text = Option<String>;

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
