#include "app/engine/image_sources.hpp"

#include "app/engine/host.hpp"
#include "app/engine/layers.hpp"
#include "app/engine/stock_image.hpp"
#include "app/engine/system.hpp"
#include "app/formats/text/sizes.hpp"
#include "messages/base64.hpp"
#include "messages/errors.hpp"
#include "store/io/file.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

namespace curfew::engine {
namespace {

using boost::json::parse;
using boost::json::value;

constexpr std::chrono::seconds longest_work = std::chrono::hours{1};

/// Files come and go meanwhile.
std::uint64_t bytes_below(const fs::path& directory, int deepest) {
  std::uint64_t bytes = 0;
  std::error_code gone;
  for (fs::recursive_directory_iterator next{directory, gone}; next != end(next);
       next.increment(gone)) {
    if (next.depth() >= deepest)
      next.disable_recursion_pending();
    if (const auto size = next->is_symlink(gone) ? 0 : next->file_size(gone); !gone)
      bytes += size;
  }
  return bytes;
}

[[noreturn]] void refuse_platform(std::string_view found) {
  throw problem_error{errors::invalid_request(
      fmt::format("the image is for the architecture {}, and the engine runs on linux/{}", found,
                  architecture()))};
}

/// What skopeo has copied there. It has checked each file against its digest.
packed_image image_in(const fs::path& directory) {
  const auto file_of = [&](const value& described) {
    std::string digits;
    if (!RE2::FullMatch(text_at(described, "/digest"), "sha(?:256|512):([0-9a-f]+)", &digits))
      throw problem_error{errors::invalid_request("the image's manifest lacks a digest")};
    return directory / digits;
  };
  const auto manifest = parse(read_file(directory / "manifest.json"));
  const auto config = parse(read_file(file_of(value_at(manifest, "/config"))));
  if (const auto platform = text_at(config, "/os") + '/' + text_at(config, "/architecture");
      platform != "linux/" + architecture())
    refuse_platform(platform);
  packed_image image{{text_at(manifest, "/config/digest"), text_at(config, "/config/User"),
                      text_at(config, "/config/WorkingDir"), variables_at(config, "/config/Env")}};
  for (const auto& layer : list_at(manifest, "/layers"))
    image.layers.push_back(file_of(layer));
  return image;
}

class registry_image {
public:
  registry_image(const v1::pull_image& wanted, const fs::path& scratch)
      : name_{wanted.name_}, scratch_{scratch} {
    // The first part of a name is its registry only if it looks like a host's name.
    std::string host = "docker.io";
    RE2::PartialMatch(name_, R"(^(localhost|[^/]*[.:][^/]*)/)", &host);
    // As with Docker, a registry on this machine needs no TLS.
    if (RE2::FullMatch(host, R"((localhost|127(\.\d+){3})(:\d+)?)"))
      flags_.emplace_back("tls-verify=false");
    if (!wanted.username)
      return;
    // In memory, and on no command line.
    mount_privately(mounts / "thread");
    const auto file = mounts / "thread/auth.json";
    const value secret{{"auth", to_base64(*wanted.username + ':' + wanted.password.value_or(""))}};
    write_file(file, serialize(value{{"auths", boost::json::object{{host, secret}}}}));
    flags_.push_back("authfile=" + file.string());
  }

  /// Of this machine's image, if there are several.
  [[nodiscard]] value manifest() const {
    auto found = parse(run({command("inspect", "--", {"--raw", "docker://" + name_})}));
    std::vector<std::string> others;
    for (const auto& one : list_at(found, "/manifests")) {
      others.push_back(text_at(one, "/platform/os") + '/' + text_at(one, "/platform/architecture"));
      auto repository = name_;
      RE2::Replace(&repository, "(:[^:/]*)?(@.*)?$", "");
      if (others.back() == "linux/" + architecture())
        return parse(run({command(
            "inspect", "--",
            {"--raw", fmt::format("docker://{}@{}", repository, text_at(one, "/digest"))})}));
    }
    if (!others.empty())
      refuse_platform(fmt::to_string(fmt::join(others, ", ")));
    return found;
  }

  void copy(const std::function<void()>& meanwhile) const {
    run({.words = command("copy", "--src-",
                          {"--quiet", "docker://" + name_, "dir:" + (scratch_ / "image").string()}),
         .timeout = longest_work,
         .meanwhile = meanwhile});
  }

private:
  [[nodiscard]] std::vector<std::string> command(const char* verb, const char* prefix,
                                                 const std::vector<std::string>& rest) const {
    std::vector<std::string> words{"skopeo", "--tmpdir", scratch_, verb};
    for (const auto& flag : flags_)
      words.push_back(prefix + flag);
    words.insert(words.end(), rest.begin(), rest.end());
    return words;
  }

  std::string name_;
  fs::path scratch_;
  std::vector<std::string> flags_;
};

} // namespace

std::optional<packed_image> download(const v1::pull_image& wanted, const std::string& known,
                                     const fs::path& scratch, const progress_listener& note) {
  const registry_image source{wanted, scratch};
  const auto manifest = source.manifest();
  if (!known.empty() && text_at(manifest, "/config/digest") == known)
    return std::nullopt;
  std::uint64_t total = 0;
  for (const auto& layer : list_at(manifest, "/layers"))
    if (const auto* size = value_at(layer, "/size").if_int64())
      total += *size;
  source.copy([&] { note("downloading", std::min(bytes_below(scratch, 1), total), total); });
  return image_in(scratch / "image");
}

packed_image open_archive(const fs::path& file, const fs::path& scratch) {
  const auto kind = kind_of_archive(file);
  if (kind == archive_kind::root_file_system)
    return {.layers = {file}};
  // skopeo fails on some that are compressed.
  const auto plain = scratch / "plain";
  decompress(file, plain);
  remove(file);
  const auto source =
      (kind == archive_kind::oci ? "oci-archive:" : "docker-archive:") + plain.string();
  try {
    run({.words = {"skopeo", "--tmpdir", scratch, "copy", "--quiet", source,
                   "dir:" + (scratch / "image").string()},
         .timeout = longest_work});
  } catch (const std::runtime_error& error) {
    throw problem_error{errors::invalid_request(error.what())};
  }
  remove(plain);
  return image_in(scratch / "image");
}

packed_image build_stock(std::string_view name, const fs::path& scratch,
                         const progress_listener& note) {
  // About what its files take at their largest. The progress is only a guide.
  const auto expected = std::uint64_t{name == base_image ? 1000U : 1400U} << 20U;
  // With their archive beside them.
  if (const auto needed = expected / 10 * 17; store::free_bytes(scratch) < needed)
    throw problem_error{errors::sandbox_full(
        fmt::format("building {} takes {} in the engine's pool; start that with a larger --size",
                    name, format_size(needed)))};
  const auto root = scratch / "root";
  const auto archive = scratch / "root.tar";
  run({.words = {"sh", "-c", std::string{stock_image_script}, "stock_image.sh", root, archive,
                 std::string{name}},
       .is_contained = true,
       .timeout = longest_work,
       .meanwhile = [&, calls = 0, most = std::uint64_t{}]() mutable {
         if (calls++ % 10 != 0)
           return;
         most = std::max(most, bytes_below(root / "usr", 8) + bytes_below(root / "var", 3));
         note("building", std::min(most, expected), expected);
       }});
  return {{.user = "user", .cwd = "/home/user", .env = {{"LANG", "C.UTF-8"}}}, {archive}};
}

} // namespace curfew::engine
