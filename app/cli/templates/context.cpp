#include "app/cli/templates/context.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"
#include "app/formats/text/text_stream.hpp"

#include <boost/algorithm/string/trim.hpp>
#include <fmt/format.h>
#include <fnmatch.h>

#include <set>
#include <sstream>

namespace curfew::cli {
namespace {

namespace fs = std::filesystem;

/// It also matches all that is below.
std::string ignore_pattern_as_regex(const std::string& glob) {
  std::string regex;
  re2::StringPiece rest{glob};
  for (std::string piece; RE2::Consume(&rest, R"((\*\*/?|\[[^\]]+\]|\\.|.))", &piece);)
    if (piece.starts_with("**"))
      regex += piece == "**" ? ".*" : "(.*/)?";
    else if (piece == "*" || piece == "?")
      regex += piece == "*" ? "[^/]*" : "[^/]";
    else if (piece.starts_with('[') && piece.size() > 1)
      regex += piece;
    else
      regex += RE2::QuoteMeta(piece.substr(piece.starts_with('\\') ? 1 : 0));
  return regex + "(/.*)?";
}

std::set<fs::path> entries_of(const fs::path& directory) {
  return {fs::directory_iterator{directory}, {}};
}

} // namespace

build_context::build_context(const fs::path& directory, fs::path dockerfile)
    : root_{canonical(directory)} {
  const auto own = dockerfile += ".dockerignore";
  const auto file = exists(own) ? own : root_ / ".dockerignore";
  std::istringstream lines{exists(file) ? read_text_file(file) : ""};
  for (std::string line; std::getline(lines, line);) {
    if (boost::trim(line); line.empty() || line.starts_with('#'))
      continue;
    const bool is_exception = line.starts_with('!');
    const auto glob = tar::relative_name(line.substr(is_exception ? 1 : 0).c_str());
    rules_.push_back(
        {std::make_shared<RE2>(ignore_pattern_as_regex(glob), RE2::Quiet), is_exception});
    if (!rules_.back().pattern->ok())
      throw input_error{
          printable(fmt::format(R"({}: "{}" is not a pattern)", file.string(), line))};
  }
}

std::vector<fs::path> build_context::find(const instruction& step,
                                          const std::string& source) const {
  const auto require_inside = [&](const fs::path& path) {
    if (std::ranges::mismatch(root_, weakly_canonical(path)).in1 != root_.end())
      step.fail(fmt::format(R"("{}" is outside the build's directory)", source));
  };
  const auto relative = tar::relative_name(source.c_str());
  require_inside(root_ / relative);
  std::vector<fs::path> found{root_};
  for (const auto& part : relative)
    for (const auto& directory : std::exchange(found, {}))
      if (is_directory(directory))
        std::ranges::copy_if(entries_of(directory), std::back_inserter(found),
                             [&](const auto& one) {
                               return one.filename() == part ||
                                      ::fnmatch(part.c_str(), one.filename().c_str(), 0) == 0;
                             });
  std::ranges::for_each(found, require_inside);
  std::erase_if(found, [this](const fs::path& one) {
    if (!exists(one) || (is_symlink(one) && is_ignored(one)))
      return true;
    std::vector<copied_file> below;
    return is_ignored(canonical(one)) && (collect(one, below), below.empty());
  });
  if (found.empty() && source.find_first_of("*?[") == std::string::npos)
    step.fail(fmt::format(R"("{}" is not in the build's directory, or is ignored)", source));
  return found;
}

void build_context::collect(const fs::path& source, std::vector<copied_file>& all) const {
  const auto real = canonical(source);
  if (!is_directory(real)) {
    if (!is_ignored(real))
      all.push_back({real, source.filename()});
    return;
  }
  const bool has_exceptions = std::ranges::any_of(rules_, &ignore_rule::is_exception);
  for (std::vector open{real}; !open.empty();) {
    const auto directory = open.back();
    open.pop_back();
    for (const auto& one : entries_of(directory)) {
      const bool is_left_out = is_ignored(one);
      if (!is_left_out)
        all.push_back({one, one.lexically_relative(real)});
      if (is_directory(symlink_status(one)) && (!is_left_out || has_exceptions))
        open.push_back(one);
    }
  }
}

bool build_context::is_ignored(const fs::path& path) const {
  const auto name = path.lexically_relative(root_).string();
  const auto last = std::ranges::find_if(rules_.rbegin(), rules_.rend(), [&](const auto& rule) {
    return RE2::FullMatch(name, *rule.pattern);
  });
  return path != root_ && last != rules_.rend() && !last->is_exception;
}

void pack_files(const std::vector<copied_file>& files, std::optional<unsigned> mode,
                bool keeps_times, const tar::archive_writer::sink& take) {
  tar::archive_writer out{take};
  for (const auto& [source, name] : files) {
    const tar::tree_reader reader{source};
    auto* const entry = reader.next();
    if (entry == nullptr)
      continue;
    archive_entry_copy_pathname(entry, name.c_str());
    archive_entry_set_uid(entry, 0);
    archive_entry_set_gid(entry, 0);
    archive_entry_set_nlink(entry, 1);
    archive_entry_set_mtime(entry, keeps_times ? archive_entry_mtime(entry) : 0, 0);
    for (const auto unset :
         {archive_entry_unset_atime, archive_entry_unset_ctime, archive_entry_unset_birthtime,
          archive_entry_xattr_clear, archive_entry_sparse_clear})
      unset(entry);
    if (mode)
      archive_entry_set_perm(entry, *mode);
    out.copy(entry, reader.get());
  }
  out.finish();
}

} // namespace curfew::cli
