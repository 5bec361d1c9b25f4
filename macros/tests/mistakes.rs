//! What the compiler says of a wrong attribute.

#[test]
fn mistakes_in_attributes_are_compile_errors() {
    trybuild::TestCases::new().compile_fail("tests/compile-fail/*.rs");
}
