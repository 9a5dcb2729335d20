#include "store/ledger/replica.hpp"

#include "store/io/failure.hpp"
#include "store/state/encoding.hpp"

namespace curfew::store {

replica::replica(std::shared_ptr<checkpoint> base, const std::filesystem::path& index_directory,
                 const service_settings& settings)
    : settings_{settings}, ledger_{std::make_shared<ledger>(std::move(base))},
      items_{std::make_shared<collection>(index_directory)} {
  items_->load(ledger_->base()->read(), ledger_->unsaved_items());
}

void replica::apply(log_index index, std::string_view bytes,
                    const std::optional<lineage>& history) {
  auto next = decode_batch(index, bytes);
  next.lineage = history;
  ledger_->apply(next);
  items_->items.apply(next);
  bytes_ += bytes.size();
}

bool replica::is_far_ahead() const {
  return bytes_ >= checkpoint_pace::bytes || changed() >= checkpoint_pace::records;
}

void replica::write_checkpoint() {
  // Expired leases and decisions that this turns up are the leader's to clear.
  ledger_->write_checkpoint(horizons_at(progress().time.latest, settings_));
  bytes_ = 0;
}

bool replica::index_some() {
  ledger_->learn_some();
  const auto work = items_->take_text_work();
  try {
    if (!work.empty())
      items_->index_text(work, ledger_->find_items(work.to_add));
    const bool more = items_->build_graph();
    if (items_->graph.worth_saving())
      items_->graph.save();
    return more || !work.empty() || ledger_->owes_updates();
  } catch (const failure&) {
    // They are only caches. If the cause lasts, it is reported once this node leads.
    return false;
  }
}

} // namespace curfew::store
