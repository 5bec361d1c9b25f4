fn main() {
    // Without this, Cargo would not notice a new file in the folder.
    println!("cargo::rerun-if-changed=chain");
}
