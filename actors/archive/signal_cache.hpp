#pragma once

#include "store/ledger/ledger.hpp"

namespace curfew {

/// The latest signals of the sessions that have run queries lately, so that the next query costs
/// the archive only the signals that have been written since.
class signal_cache {
public:
  using shared = std::shared_ptr<const store::latest_signals>;

  /// Null for a session without signals.
  shared of(const session_state& session, const store::ledger& durable) {
    const auto& id = session.terms.id;
    if (session.signals_written == 0)
      return nullptr;
    if (bytes_ > bytes_per_generation) {
      older_ = std::exchange(newer_, {});
      bytes_ = 0;
    }
    shared known;
    if (auto recent = newer_.extract(id)) {
      known = std::move(recent.mapped());
      bytes_ -= known->bytes;
    } else if (auto earlier = older_.extract(id)) {
      known = std::move(earlier.mapped());
    }
    const store::latest_signals none;
    if (!known || known->end != session.signals_written)
      known = std::make_shared<const store::latest_signals>(
          durable.latest_signals_of(session, known ? *known : none));
    bytes_ += known->bytes;
    return newer_[id] = std::move(known);
  }

private:
  static constexpr std::size_t bytes_per_generation = std::size_t{8} << 20U;

  std::unordered_map<session_id, shared> newer_;
  std::unordered_map<session_id, shared> older_;
  /// Of the newer ones.
  std::size_t bytes_ = 0;
};

} // namespace curfew
