//! refinery's macro lists all its files in one function, which takes many minutes to optimise. So that list is
//! built unoptimised, in this crate; refinery itself is optimised like the others.

pub mod check {
    refinery::embed_migrations!("generated/check/refinery");
}

pub mod apply {
    refinery::embed_migrations!("generated/apply/refinery");
}
