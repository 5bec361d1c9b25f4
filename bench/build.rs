fn main() {
    println!("cargo::rerun-if-changed=chains/generated");
}
