//! The `tiertune` program.

#[global_allocator]
static ALLOCATOR: tiertune::memory_cap::Allocator = tiertune::memory_cap::Allocator;

fn main() -> std::process::ExitCode {
    tiertune::main()
}
