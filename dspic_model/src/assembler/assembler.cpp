#include "preflash/dspic_model/assembler.hpp"

#include "assembler/builder.hpp"
#include "assembler/preprocessor.hpp"
#include "preflash/text/decode.hpp"

namespace preflash::dspic {
namespace assembler {
namespace {

/// The blocks, as if the application's own object file defined them.
void add_blocks(std::deque<Object>& objects, Job& job) {
  Object& storage = objects.emplace_back();
  for (const Memory memory : {Memory::kAny, Memory::kX, Memory::kY}) {
    storage.sections.push_back(
        {.name = "[kernel.data]", .position = {}, .memory = memory, .initialised = false});
  }
  for (const AssemblyRequest::Block& block : job.request.blocks) {
    Section& section = storage.sections[static_cast<std::size_t>(block.memory)];
    const Expression start{.value = {section.size, &section}};
    if (block.words > (0x10000 - section.size) / 2)
      refuse("there is no room left for {}", excerpt(block.name));
    section.size += static_cast<std::uint32_t>(2 * block.words);
    for (const std::string& name : {block.name, "_" + block.name}) {
      for (const Object& object : objects) {
        const bool clashes =
            object.symbols.contains(name) && (name == block.name || object.globals.contains(name));
        if (clashes && &object != &storage) {
          refuse("{} already defines {}; give it values in [[kernel.setup]], not in [kernel.data]",
                 object.file, excerpt(name));
        }
      }
      if (name != block.name && storage.symbols.contains(name)) continue;
      storage.symbols.insert_or_assign(name, Definition{start, start, {}, true});
      storage.globals.insert(name);
    }
  }
}

}  // namespace
}  // namespace assembler

AssembledProgram assemble(const AssemblyRequest& request) {
  assembler::Job job(request);
  std::deque<assembler::Object> objects;
  for (const AssemblyRequest::Source& source : request.sources) {
    assembler::Object& object = objects.emplace_back();
    object.file = source.file.string();
    assembler::ObjectBuilder builder(object, job);
    const std::string text =
        source.text ? preflash::text::decode_text(*source.text) : job.read(source.file);
    expand_source(preprocess(source.file, text, job), builder, job);
  }
  assembler::add_blocks(objects, job);
  link(objects, job);
  return std::move(job.result);
}

Image assemble(std::string text, Family family) {
  return assemble(AssemblyRequest{.family = family, .sources = {{"kernel.s", std::move(text)}}})
      .image;
}

}  // namespace preflash::dspic
