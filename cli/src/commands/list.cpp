#include <fmt/core.h>

#include "commands/commands.hpp"
#include "load_design.hpp"
#include "preflash/properties/listing.hpp"
#include "preflash/report/terminal.hpp"

namespace preflash::cli {
namespace {

void print_instruction(const properties::ListedInstruction& line) {
  if (!line.label.empty()) fmt::print("{}:\n", printable(line.label));
  const dspic::InstructionCycles& cycles = line.cycles;
  const std::string cost =
      fmt::format("{}{}{}", cycles.estimate ? "~" : "", cycles.least,
                  cycles.most > cycles.least ? fmt::format("/{}", cycles.most) : "");
  const std::string range =
      line.range ? fmt::format("{}..{}", line.range->min, line.range->max) : "";
  const std::string headroom =
      line.range
          ? fmt::format("{:.1f} of {}", properties::headroom_bits(*line.range), line.range->bits)
          : "";
  const std::string place = to_string(
      design::Place{std::filesystem::path(line.place.file).filename().string(), line.place.line});
  fmt::print("  {:06X}  {:06X}  {:<44} {:>6}  {:<28} {:>10}  {}\n", line.address, line.words[0],
             line.text, cost, range, headroom, printable(place));
}

ExitCode run_list(const std::string& file) {
  const design::Design bindings = design::load(file, design::Needs::kernel_only);
  const bool has_loop = bindings.has_loop || bindings.has_plant;
  const std::optional<properties::Subject> subject =
      has_loop
          ? std::make_optional<properties::Subject>(load_design(file), properties::Effort::normal)
          : std::nullopt;
  const auto kernel = subject ? subject->kernel().clone() : properties::make_kernel(bindings);
  if (!kernel->info().machine_code) {
    throw design::InputError(bindings.kernel.sources_place,
                             "the instructions of C are the compiler's; give the linked "
                             ".elf as the source to list them");
  }
  const properties::Proofs proofs =
      subject ? subject->proofs() : properties::prove_for_any_word(*kernel);
  fmt::print("{}\n  {:<6}  {:<6}  {:<44} {:>6}  {:<28} {:>10}  {}\n",
             printable(kernel->info().description), "addr", "word", "instruction", "cycles",
             "proved range", "headroom", "source");
  for (const properties::ListedInstruction& line :
       properties::list_instructions(*kernel, proofs.ranges))
    print_instruction(line);
  if (proofs.cycle_bounds) {
    fmt::print(
        "A call takes {} to {} cycles with its entry and any stalls, and writes the duty by cycle "
        "{}.\n",
        proofs.cycle_bounds->least, proofs.cycle_bounds->most, proofs.cycle_bounds->most_to_duty);
    fmt::print("Ranges are of the exact result, for all time and {}; headroom is in bits.\n",
               subject ? "every input in the ADCs' ranges" : "any 16-bit input");
  } else {
    fmt::print("No ranges: {}.\n", printable(proofs.overflow.how));
  }
  if (kernel->info().cycles_estimated)
    fmt::print("~ marks an estimate: this core's timing is not confirmed.\n");
  return kNothingFailed;
}

}  // namespace

void add_list(CommandLine& line) {
  const auto file = std::make_shared<std::string>();
  line.add("list", "Print the kernel's instructions with their cycles and value ranges",
           [file] { return run_list(*file); })
      .argument("DESIGN", *file, "Design file");
}

}  // namespace preflash::cli
