#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <utility>

#include "preflash/text/text.hpp"

namespace preflash::text {
namespace {

constexpr std::size_t kChunkBytes = 1 << 16;

void append_utf8(std::string& out, char32_t code) {
  if (code < 0x80) {
    out += static_cast<char>(code);
    return;
  }
  const int tail = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>((0xFF80 >> tail) | (code >> (6 * tail)));
  for (int i = tail - 1; i >= 0; --i) out += static_cast<char>(0x80 | ((code >> (6 * i)) & 0x3F));
}

bool is_utf8(std::string_view text) {
  int owed = 0;
  for (const unsigned char byte : text) {
    if (owed > 0) {
      if ((byte & 0xC0) != 0x80) return false;
      --owed;
    } else if (byte >= 0x80) {
      if (byte < 0xC2 || byte > 0xF4) return false;
      owed = byte < 0xE0 ? 1 : byte < 0xF0 ? 2 : 3;
    }
  }
  return owed == 0;
}

std::string from_cp1252(std::string_view text) {
  // Bytes 0x80..0x9F; the rest of the code page is Latin-1.
  static constexpr std::u32string_view kHigh = U"€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ";
  std::string out;
  for (const unsigned char byte : text) {
    append_utf8(out, byte >= 0x80 && byte < 0xA0 ? kHigh[byte - 0x80] : char32_t{byte});
  }
  return out;
}

void normalise_line(std::string& line) {
  if (std::all_of(line.begin(), line.end(), [](unsigned char c) { return c < 0x80; })) return;
  if (!is_utf8(line)) line = from_cp1252(line);
  static constexpr std::array<std::pair<std::string_view, std::string_view>, 6> kPlain{
      {{"\u00A0", " "},
       {"\u202F", " "},
       {"\u2009", " "},
       {"\uFEFF", ""},
       {"\u200B", ""},
       {"\u2212", "-"}}};
  for (const auto& [fancy, plain] : kPlain) {
    for (auto at = line.find(fancy); at != std::string::npos; at = line.find(fancy, at)) {
      line.replace(at, fancy.size(), plain);
    }
  }
}

}  // namespace

LineReader::LineReader(const std::filesystem::path& file) : file_(file.string()) {
  std::error_code error;
  if (!std::filesystem::exists(file, error)) throw InputError({file_}, "no such file");
  if (std::filesystem::is_directory(file, error))
    throw InputError({file_}, "is a folder, not a file");
  stream_.open(file, std::ios::binary);
  if (!stream_) throw InputError({file_}, "cannot be read");
}

void LineReader::append_utf16(std::string_view bytes) {
  if (bytes.size() % 2 != 0) throw InputError({file_}, "UTF-16 text ends in half a character");
  const std::size_t low = encoding_ == Encoding::utf16_little ? 0 : 1;
  for (std::size_t i = 0; i < bytes.size(); i += 2) {
    const char32_t unit = static_cast<unsigned char>(bytes[i + low]) |
                          static_cast<unsigned char>(bytes[i + 1 - low]) << 8;
    if ((unit & 0xFC00) == 0xD800) {
      high_surrogate_ = unit;
    } else if ((unit & 0xFC00) == 0xDC00) {
      append_utf8(buffer_, 0x10000 + ((high_surrogate_ & 0x3FF) << 10) + (unit & 0x3FF));
    } else {
      append_utf8(buffer_, unit);
    }
  }
}

bool LineReader::refill() {
  std::string chunk(kChunkBytes, '\0');
  stream_.read(chunk.data(), static_cast<std::streamsize>(chunk.size()));
  chunk.resize(static_cast<std::size_t>(stream_.gcount()));
  if (chunk.empty()) return false;
  if (!started_ && chunk.size() >= 2) {
    // Without a mark, UTF-16 shows in the zero half of its first, ASCII, character.
    if (chunk.starts_with("\xFF\xFE") || (chunk[0] != 0 && chunk[1] == 0)) {
      encoding_ = Encoding::utf16_little;
    } else if (chunk.starts_with("\xFE\xFF") || (chunk[0] == 0 && chunk[1] != 0)) {
      encoding_ = Encoding::utf16_big;
    }
  }
  started_ = true;
  position_ = 0;
  if (encoding_ == Encoding::bytes) {
    buffer_ = std::move(chunk);
  } else {
    buffer_.clear();
    append_utf16(chunk);
  }
  return true;
}

bool LineReader::next(std::string& line) {
  line.clear();
  bool ended = false;
  while (!ended) {
    if (position_ == buffer_.size()) {
      if (refill()) continue;
      if (line.empty()) return false;
      break;
    }
    if (std::exchange(after_return_, false) && buffer_[position_] == '\n') {
      ++position_;
      continue;
    }
    std::size_t end = position_;
    while (end < buffer_.size() && buffer_[end] != '\n' && buffer_[end] != '\r') ++end;
    line.append(buffer_, position_, end - position_);
    ended = end < buffer_.size();
    after_return_ = ended && buffer_[end] == '\r';
    position_ = end + (ended ? 1 : 0);
    if (line.size() > kMaxLineBytes) {
      throw InputError({file_, line_ + 1}, "a line is longer than 1 MiB: is this a text file?");
    }
  }
  ++line_;
  if (line.find('\0') != std::string::npos)
    throw InputError(place(), "holds binary data, not text");
  normalise_line(line);
  return true;
}

std::string read_text(const std::filesystem::path& file, std::size_t max_bytes) {
  LineReader reader(file);
  std::string text;
  for (std::string line; reader.next(line);) {
    text.append(line).push_back('\n');
    if (text.size() > max_bytes) {
      throw InputError({file.string()},
                       fmt::format("is over the limit of {} KiB", max_bytes / 1024));
    }
  }
  return text;
}

}  // namespace preflash::text
