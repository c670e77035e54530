//! The `tiertune` program.

fn main() -> std::process::ExitCode {
    tiertune::main()
}
