#include "app/servers/e2b/build_table.hpp"

#include "app/servers/http/sandbox_tokens.hpp"
#include "messages/errors.hpp"

#include <boost/uuid/random_generator.hpp>
#include <boost/uuid/uuid_io.hpp>
#include <fmt/format.h>

namespace curfew::e2b {
namespace {

constexpr std::size_t max_log_bytes = std::size_t{1} << 20U;
/// These three for each tenant.
constexpr std::int64_t max_builds = 64;
constexpr std::int64_t max_uploads = 256;
constexpr std::uint64_t max_uploaded_bytes = std::uint64_t{4} << 30U;

std::string random_uuid() {
  return to_string(boost::uuids::random_generator{}());
}

/// Makes room for one more of the tenant's, at the cost of the one that has been unused longest.
void make_room(auto& all, const tenant_id& tenant, std::int64_t most, const auto& may_go,
               std::string_view noun) {
  const auto is_its = [&](const auto& one) { return one.second->tenant == tenant; };
  if (std::ranges::count_if(all, is_its) < most)
    return;
  const auto age = [&](const auto& one) {
    return is_its(one) && may_go(one.second) ? one.second->used_at : steady::time_point::max();
  };
  const auto oldest = std::ranges::min_element(all, {}, age);
  if (age(*oldest) == steady::time_point::max())
    throw problem_error{errors::limit_reached(
        fmt::format("a tenant may have {} {} under way", most, noun), errors::try_again_soon)};
  all.erase(oldest);
}

} // namespace

void build::note(std::string message) {
  if (logged_bytes > max_log_bytes)
    return;
  logged_bytes += sizeof(log_entry) + message.size();
  if (logged_bytes > max_log_bytes)
    message = "the rest of the log is left out";
  log.push_back(
      {std::chrono::floor<v1::milliseconds>(std::chrono::system_clock::now()), std::move(message)});
}

std::string build_table::add(std::shared_ptr<build> next) {
  const auto may_go = [](const std::shared_ptr<build>& one) {
    return one->stage == build::state::over ||
           (one->stage == build::state::waiting &&
            one->used_at + std::chrono::minutes{10} < steady::now());
  };
  make_room(builds_, next->tenant, max_builds, may_go, "builds");
  return builds_.emplace(random_uuid(), std::move(next)).first->first;
}

std::shared_ptr<build> build_table::find(const tenant_id& tenant, const std::string& id) {
  const auto found = builds_.find(id);
  if (found == builds_.end() || found->second->tenant != tenant)
    return nullptr;
  found->second->used_at = steady::now();
  return found->second;
}

std::shared_ptr<const scratch_file>
build_table::archive_of(const tenant_id& tenant, const std::string& name, const std::string& hash) {
  const auto found = files_.find({tenant, name, hash});
  return found != files_.end() ? found->second->archive : nullptr;
}

std::shared_ptr<uploaded_files> build_table::upload_at(std::string_view secret) {
  for (const auto& [key, one] : files_)
    if (http::is_same_secret(one->secret, secret))
      return one;
  return nullptr;
}

uploaded_files& build_table::offer_upload(const tenant_id& tenant, const std::string& name,
                                          const std::string& hash) {
  const std::tuple key{tenant, name, hash};
  if (!files_.contains(key)) {
    // One that an upload or a build is using takes room, so it must go on counting.
    const auto may_go = [](const std::shared_ptr<uploaded_files>& one) {
      return one.use_count() == 1 && one->archive.use_count() <= 1;
    };
    make_room(files_, tenant, max_uploads, may_go, "uploads");
    files_[key] = std::make_shared<uploaded_files>(tenant, random_uuid());
  }
  files_[key]->used_at = steady::now();
  return *files_[key];
}

void build_table::require_room_for(const uploaded_files& growing, std::uint64_t bytes) const {
  for (const auto& [key, one] : files_)
    bytes += one->tenant == growing.tenant ? one->bytes : 0;
  if (bytes > max_uploaded_bytes)
    throw problem_error{errors::too_large(
        fmt::format("a tenant's builds may upload {} GiB in an hour", max_uploaded_bytes >> 30U))};
}

void build_table::forget_unused() {
  const auto is_unused = [since = steady::now() - std::chrono::hours{1}](const auto& one) {
    return one.second->used_at < since && one.second.use_count() == 1;
  };
  std::erase_if(builds_, is_unused);
  std::erase_if(files_, [&](const auto& one) {
    return is_unused(one) && one.second->archive.use_count() <= 1;
  });
}

} // namespace curfew::e2b
