// The builds of templates, and the files that have been uploaded for them. They are only in memory.
// What a build makes is a session and its snapshots, which a crash leaves to their own timers.

#pragma once

#include "app/posix/scratch_file.hpp"
#include "app/posix/tasks.hpp"
#include "messages/tenant.hpp"
#include "messages/v1/replies.hpp"

#include <map>

namespace curfew::e2b {

struct build {
  enum class state : std::uint8_t { waiting, building, over };
  struct log_entry {
    v1::instant at;
    std::string message;
  };

  /// Past a limit, lines are dropped.
  void note(std::string message);

  tenant_id tenant;
  /// Of the snapshots that it is to make.
  std::vector<std::string> names;
  build::state stage = state::waiting;
  std::vector<log_entry> log;
  std::size_t logged_bytes = 0;
  /// "base", a step's number from 1, or "finalize".
  std::string step = "base";
  std::optional<v1::problem> failure;
  steady::time_point used_at = steady::now();
};

/// A tar archive for the COPY steps of one template.
struct uploaded_files {
  tenant_id tenant;
  /// The last part of the URL that takes it.
  std::string secret;
  /// Null until all of it has come.
  std::shared_ptr<const scratch_file> archive;
  /// With those of uploads that are under way.
  std::uint64_t bytes = 0;
  steady::time_point used_at = steady::now();
};

/// Each is forgotten an hour after its last use. Adding past a tenant's limit throws
/// `problem_error`.
class build_table {
public:
  /// Returns its id.
  std::string add(std::shared_ptr<build> next);
  /// These three give null if there is none.
  std::shared_ptr<build> find(const tenant_id& tenant, const std::string& id);
  std::shared_ptr<const scratch_file> archive_of(const tenant_id& tenant, const std::string& name,
                                                 const std::string& hash);
  std::shared_ptr<uploaded_files> upload_at(std::string_view secret);

  uploaded_files& offer_upload(const tenant_id& tenant, const std::string& name,
                               const std::string& hash);
  void require_room_for(const uploaded_files& growing, std::uint64_t bytes) const;
  void forget_unused();

private:
  std::map<std::string, std::shared_ptr<build>> builds_;
  std::map<std::tuple<tenant_id, std::string, std::string>, std::shared_ptr<uploaded_files>> files_;
};

} // namespace curfew::e2b
