#include <fmt/core.h>

#include "machine_adc.hpp"
#include "preflash/dspic_model/elf.hpp"
#include "preflash/dspic_model/survey.hpp"
#include "preflash/firmware/machine_firmware.hpp"
#include "preflash/firmware/user_code.hpp"

namespace preflash::properties {
namespace {

using dspic::SourceError;

/// A kernel that works through pointers meets its peripherals only in the design file.
std::vector<std::string> names_pointed_at(const design::KernelSpec& spec) {
  std::vector<std::string> names;
  const auto note = [&](const design::Value& value) {
    if (value.kind == design::Value::Kind::address) names.push_back(value.name);
  };
  for (const design::DataBlock& block : spec.data)
    std::for_each(block.words.begin(), block.words.end(), note);
  for (const design::SetupStep& step : spec.setup) {
    for (const design::Assignment& assignment : step.set) note(assignment.value);
  }
  for (const design::SetupStep& step : spec.application) {
    for (const design::Assignment& assignment : step.set) note(assignment.value);
  }
  for (const design::Assignment& input : spec.inputs) note(input.value);
  return names;
}

/// Finds RAM that a linked program leaves free, from the top down, shortening its stack if need be.
class SpareRam {
 public:
  explicit SpareRam(dspic::Image& image) : image_(image) {
    for (const auto& entry : image.data) used_[entry.first] = true;
    for (const auto& [name, symbol] : image.symbols) {
      if (symbol.space == dspic::Space::kData) take(symbol.address, symbol.size);
    }
    if (image.stack_pointer) take(*image.stack_pointer, kLeastStack);
  }

  /// Room for `bytes`, and for a prefetch that runs past them.
  std::uint32_t find(dspic::Memory memory, std::uint32_t bytes) {
    const dspic::Image::Range y = image_.y_space.value_or(dspic::Image::Range{});
    const bool in_y = memory == dspic::Memory::kY && y.end > y.begin;
    const std::uint32_t lowest = in_y ? y.begin : kLowestRam;
    std::uint32_t free = 0;
    for (std::uint32_t address =
             (in_y ? std::min(y.end, 0x10000U)
                   : std::min(image_.stack_limit.value_or(kTopOfRam), kTopOfRam)) &
             ~1U;
         address >= lowest + 2;) {
      address -= 2;
      const bool wrong_space = memory == dspic::Memory::kX && address >= y.begin && address < y.end;
      free = used_[address] || used_[address + 1] || wrong_space ? 0 : free + 2;
      if (free < bytes + kOverrun) continue;
      take(address, free);
      if (image_.stack_pointer && address > *image_.stack_pointer &&
          address <= image_.stack_limit.value_or(0)) {
        image_.stack_limit = static_cast<std::uint16_t>(address - kOverrun);
      }
      return address;
    }
    throw SourceError("the program leaves no RAM free for this block");
  }

 private:
  static constexpr std::uint32_t kLowestRam = 0x0800, kLeastStack = 128, kOverrun = 8;
  static constexpr std::uint16_t kTopOfRam = 0x7000;

  void take(std::uint32_t first, std::uint32_t bytes) {
    for (std::uint32_t address = first; address < used_.size() && address - first < bytes;
         ++address)
      used_[address] = true;
  }

  dspic::Image& image_;
  std::vector<bool> used_ = std::vector<bool>(0x10000);
};

void add_blocks_to_elf(const design::KernelSpec& spec, dspic::Image& image) {
  SpareRam ram(image);
  for (const dspic::Memory memory : {dspic::Memory::kY, dspic::Memory::kX, dspic::Memory::kAny}) {
    std::vector<const design::DataBlock*> blocks;
    std::uint32_t bytes = 0;
    for (const design::DataBlock& block : spec.data) {
      if (memory_of(block) != memory) continue;
      blocks.push_back(&block);
      bytes += static_cast<std::uint32_t>(2 * block.words.size());
    }
    if (blocks.empty()) continue;
    std::uint32_t address = blaming(blocks[0]->place, [&] { return ram.find(memory, bytes); });
    for (const design::DataBlock* block : blocks) {
      if (image.find(block->name) != nullptr) {
        throw design::InputError(
            block->place,
            fmt::format("the program already defines `{}`; give it values in [[kernel.setup]]",
                        block->name));
      }
      const auto size = static_cast<std::uint32_t>(2 * block->words.size());
      image.symbols[block->name] = {address, size};
      address += size;
    }
  }
}

dspic::AssembledProgram load_linked(const design::KernelSpec& spec) {
  const std::filesystem::path& file = spec.sources.at(0);
  dspic::AssembledProgram program{dspic::load_elf(file), {file.string()}, {}};
  const dspic::Family family = chip_family(spec.core);
  const dspic::Family linked = program.image.family.value_or(family);
  if (linked != family && (is_enhanced(linked) || is_enhanced(family))) {
    throw SourceError(fmt::format("{} was linked for a {}; write core = \"{}\"",
                                  file.filename().string(), name(linked), name(linked)));
  }
  // Counting a main core's code at a secondary core's speed would prove too much.
  const auto part = program.image.symbols.lower_bound("__33C");
  if (spec.secondary_core && !program.image.secondary_core && part != program.image.symbols.end() &&
      part->first.starts_with("__33C")) {
    throw SourceError(
        fmt::format("{0} was linked for a dsPIC{1}, and `core` names a secondary core",
                    file.filename().string(), part->first.substr(2)));
  }
  add_blocks_to_elf(spec, program.image);
  return program;
}

}  // namespace

dspic::Memory memory_of(const design::DataBlock& block) {
  if (block.space == design::DataBlock::Space::any) return dspic::Memory::kAny;
  return block.space == design::DataBlock::Space::x ? dspic::Memory::kX : dspic::Memory::kY;
}

dspic::AssembledProgram load_firmware(const design::KernelSpec& spec,
                                      std::vector<dspic::AssemblyRequest::Source> sources) {
  dspic::AssembledProgram program = blaming(spec.sources_place, [&] {
    if (sources.empty() && spec.language == design::Language::elf) return load_linked(spec);
    dspic::AssemblyRequest request{
        chip_family(spec.core), std::move(sources), spec.include_dirs, {}, spec.defines, {},
        names_pointed_at(spec)};
    if (request.sources.empty()) {
      for (const std::filesystem::path& file : spec.sources) request.sources.push_back({file});
    }
    for (const design::DataBlock& block : spec.data)
      request.blocks.push_back({block.name, memory_of(block), block.words.size()});
    for (const design::Assignment& input : spec.inputs) request.bound.push_back(input.location);
    for (const design::MultiplexedInput& input : spec.multiplexed)
      request.bound.insert(request.bound.end(), {input.location, input.select});
    for (const design::Output& output : spec.outputs) request.bound.push_back(output.location);
    std::vector<std::string> called = {spec.entry, "_" + spec.entry};
    for (const design::SetupStep& step : spec.setup)
      called.insert(called.end(), {step.call, "_" + step.call});
    return dspic::assemble_with_archives(std::move(request), std::move(called));
  });
  program.image.secondary_core = program.image.secondary_core || spec.secondary_core;
  model_adc(spec, program);
  return program;
}

}  // namespace preflash::properties
