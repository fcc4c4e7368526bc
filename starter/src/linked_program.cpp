#include "linked_program.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "entry_points.hpp"
#include "powersmart.hpp"
#include "preflash/dspic_model/elf.hpp"
#include "preflash/dspic_model/isa.hpp"
#include "preflash/firmware/user_code.hpp"

namespace preflash::starter {
namespace {

using dspic::Image;
using dspic::Space;
using NamesByAddress = std::map<std::uint32_t, std::string>;

void scan_instruction(const dspic::Instruction& instruction, const NamesByAddress& functions,
                      const NamesByAddress& registers, Routine& routine) {
  const std::string mnemonic = instruction.mnemonic();
  routine.handler |= mnemonic == "retfie";
  routine.multiplies += is_dsp_multiply(mnemonic) ? 1 : 0;
  const NamesByAddress& names = mnemonic.ends_with("call") ? functions : registers;
  for (const dspic::Operand& operand : instruction.operands) {
    if (operand.kind != dspic::OperandKind::kAddress || mnemonic == "bra" || mnemonic == "goto")
      continue;
    if (const auto found = names.find(operand.value); found != names.end())
      routine.names.insert(found->second);
  }
}

/// Assembly symbols have no size, so each function runs up to the next.
std::vector<Routine> linked_routines(const Image& image) {
  NamesByAddress functions;
  NamesByAddress registers;
  for (const auto& [name, symbol] : image.symbols) {
    if (symbol.space == Space::kProgram && (symbol.global || symbol.size > 0))
      functions[symbol.address] = name;
    if (symbol.space == Space::kData && (is_adc_result(name) || is_duty_register(name)))
      registers[symbol.address] = name;
  }
  std::vector<Routine> routines;
  for (const auto& [start, name] : functions) {
    Routine& routine = routines.emplace_back(Routine{name});
    if (const dspic::SourceLine* source = image.line_at(start)) {
      routine.place = fmt::format("{}:{}", std::filesystem::path(source->file).filename().string(),
                                  source->line);
    }
    const std::uint32_t size = image.symbols.at(name).size;
    for (std::uint32_t at = start;
         image.program.contains(at) && (size == 0 || at < start + size);) {
      const auto next = image.program.find(at + 2);
      const auto instruction =
          dspic::decode(image.program.at(at), next == image.program.end() ? 0 : next->second,
                        image.family.value_or(dspic::Family::k33C), at);
      if (!instruction) break;
      scan_instruction(*instruction, functions, registers, routine);
      at += 2 * instruction->words;
      if (functions.upper_bound(at) != functions.upper_bound(start)) break;
    }
  }
  return routines;
}

std::vector<std::string> powersmart_prefixes(const Image& image) {
  std::vector<std::string> prefixes;
  for (const auto& [path, member] : image.members) {
    const std::string prefix = path.substr(0, path.find('.'));
    if (path.ends_with(".ptrACoefficients") && image.find(prefix + "_Update") != nullptr)
      prefixes.push_back(prefix);
  }
  return prefixes;
}

std::string first_register(const Image& image, bool (*is_wanted)(std::string_view)) {
  for (const auto& [name, symbol] : image.symbols) {
    if (symbol.space == Space::kData && is_wanted(name)) return name;
  }
  return "unused";
}

/// The source of a function, where it is on this machine.
std::optional<std::filesystem::path> source_of(const Image& image, const std::string& function) {
  const dspic::Symbol* symbol = image.find(function);
  const dspic::SourceLine* line = symbol == nullptr ? nullptr : image.line_at(symbol->address);
  std::error_code ignored;
  if (line == nullptr || !std::filesystem::is_regular_file(line->file, ignored))
    return std::nullopt;
  return line->file;
}

void bind_linked_powersmart(Draft& draft, const std::filesystem::path& file, const Image& image,
                            const std::string& prefix, std::string_view core) {
  const std::string entry = "_" + prefix + "_Update";
  const std::string initialise =
      "_" + prefix + (image.find(prefix + "_Init") != nullptr ? "_Init" : "_Initialize");
  draft.note(fmt::format("`{}` is a PowerSmart controller. Its own `{}` loads the words.", prefix,
                         initialise));
  const auto c_file = source_of(image, initialise);
  const auto kernel_file = source_of(image, entry);
  const auto code = c_file ? read_generated_code(*c_file) : std::nullopt;
  const AssemblyText assembly = kernel_file ? read_assembly(*kernel_file) : AssemblyText{};
  const Tokens* update = assembly.routine(entry);
  if (code && code->law && update != nullptr) {
    describe_law(draft, *code->law, *code, *update);
  } else {
    ask_for_law(draft);
  }
  draft.add_kernel(file, entry, core);
  draft.add({"[kernel.data]", {{"reference", zero_block(1)}, {"unused", zero_block(1)}}});
  draft.add(
      {"[[kernel.setup]]",
       {{"set", "{ w0 = " + toml_string("&" + prefix) + " }"}, {"call", toml_string(initialise)}}});

  const Ports ports{prefix, first_register(image, is_adc_result),
                    first_register(image, is_duty_register)};
  std::map<std::uint32_t, Setting> by_address;
  for (const auto& [path, member] : image.members) {
    if (!path.starts_with(prefix + '.') || member.size != 2) continue;
    const Member role = member_role(std::string_view(path).substr(prefix.size()));
    const bool spare_limit = path.ends_with("AltMinOutput") || path.ends_with("AltMaxOutput");
    if (role == Member::starts_at_zero || spare_limit) continue;
    if (const auto setting = application_setting(path, role, ports))
      by_address.emplace(member.address, *setting);
  }
  Section setup{"[kernel.setup.set]"};
  for (const auto& [address, setting] : by_address) setup.settings.push_back(setting);
  draft.add(
      {"[[kernel.setup]]",
       {},
       {"What the application sets. A `call` to your own function can take the place of this."}});
  draft.add(std::move(setup));
  add_powersmart_ports(draft, prefix, ports);
  if (update != nullptr) add_caller_duties(draft, *update);
}

}  // namespace

void start_from_elf(Draft& draft, const std::filesystem::path& file) {
  const Image image = dspic::load_elf(file);
  const std::string_view core = image.family ? name(*image.family) : "";
  const std::string& wanted = draft.request().entry;
  const std::vector<std::string> prefixes = powersmart_prefixes(image);
  for (const std::string& prefix : prefixes) {
    const bool named = wanted == prefix || image.find(wanted) == image.find(prefix + "_Update");
    if (wanted.empty() ? prefixes.size() == 1 : named)
      return bind_linked_powersmart(draft, file, image, prefix, core);
  }
  if (!prefixes.empty()) {
    draft.note(fmt::format("PowerSmart controllers, which --entry binds in full: {}.",
                           properties::short_list(prefixes, 8)));
  }
  bind_likeliest(draft, file, linked_routines(image), core);
}

}  // namespace preflash::starter
