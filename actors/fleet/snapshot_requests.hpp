#pragma once

#include "actors/fleet/reconciler.hpp"

namespace curfew {

/// Answers what callers and creates ask about snapshots.
class snapshot_requests {
public:
  snapshot_requests(fleet_actor::pointer owner, const fleet_links& links, engines& hosts,
                    reconciler& sandboxes, snapshot_table& table)
      : owner_{owner}, links_{links}, engines_{hosts}, sandboxes_{sandboxes}, table_{table} {}

  void serve(const v1::create_snapshot& request, const call_ptr& next);
  void serve(const v1::list_snapshots& request, const call_ptr& next);
  void serve(const v1::get_snapshot& request, const call_ptr& next);
  void serve(const v1::delete_snapshot& request, const call_ptr& next);
  void serve(const v1::export_snapshot& request, const call_ptr& next);
  void serve(const v1::import_snapshot& request, const call_ptr& next);

  void take(const msg::find_snapshot& wanted);
  void take(const msg::sandbox_held& held);
  void take(const msg::snapshot_imported& imported);

private:
  /// The session checks the request, and does not idle out until the snapshot is over.
  void hold_sandbox(const session_id& session, v1::request request, const create_attempt& asking);
  void look_up(const std::string& id_or_name, const call& asking, snapshot_table::observer tell);
  [[nodiscard]] snapshot_table::observer answering(const call_ptr& next) const;
  [[nodiscard]] snapshot_table::observer telling_supervisor(const create_attempt& create) const;

  fleet_actor::pointer owner_;
  const fleet_links& links_;
  engines& engines_;
  reconciler& sandboxes_;
  snapshot_table& table_;
};

} // namespace curfew
