#include "app/adapters/docker/engine_facts.hpp"

#include "messages/v1/values.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/algorithm/string/predicate.hpp>
#include <boost/json/serialize.hpp>

namespace curfew::docker {

host_features host_features::without_cause_of(std::string_view complaint) const {
  const auto is_about = [&](std::string_view word) { return boost::icontains(complaint, word); };
  return {has_ipv6 && !is_about("ipv6"), raises_descriptor_limit && !is_about("rlimit"),
          has_quotas && !is_about("quota") && !is_about("storage opt") && !is_about("storage-opt")};
}

engine_facts engine_facts::in(const boost::json::value& info) {
  engine_facts found{text_at(info, "/ID"), architecture_named(text_at(info, "/Architecture")),
                     !value_at(info, "/BuildahVersion").is_null(), size_at(info, "/MemTotal")};
  // Podman makes up another ID for each answer.
  if (found.is_podman || found.identity.empty())
    found.identity = text_at(info, "/Name") + ':' + text_at(info, "/DockerRootDir");
  found.cpus = size_at(info, "/NCPU");
  found.can_freeze = text_at(info, "/CgroupVersion") != "1" ||
                     !boost::contains(serialize(value_at(info, "/SecurityOptions")), "rootless");
  const auto driver = text_at(info, "/Driver");
  const auto storage = serialize(value_at(info, "/DriverStatus"));
  // With containerd's image store, Docker takes a size and never uses it.
  if (!boost::contains(storage, "io.containerd.snapshotter")) {
    found.keeps_quotas = driver == "btrfs" || driver == "zfs";
    found.features.has_quotas = found.keeps_quotas || boost::contains(storage, R"("xfs")");
  }
  return found;
}

std::string architecture_named(const std::string& name) {
  static const v1::string_map aliases{
      {"amd64", "x86_64"}, {"arm64", "aarch64"}, {"386", "i686"}, {"arm", "armv7l"}};
  const auto found = aliases.find(name);
  return found != aliases.end() ? found->second : name;
}

std::uint64_t size_at(const boost::json::value& document, std::string_view pointer) {
  const auto* number = value_at(document, pointer).if_int64();
  return number != nullptr && *number > 0 ? *number : 0;
}

} // namespace curfew::docker
