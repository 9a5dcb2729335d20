#include "actors/archive/archive_actor.hpp"

#include "actors/archive/checkpointer.hpp"
#include "actors/archive/event_feed.hpp"
#include "actors/archive/reader.hpp"
#include "actors/archive/settler.hpp"
#include "actors/rules/lease_view.hpp"
#include "actors/runtime/handler_timer.hpp"
#include "messages/errors.hpp"
#include "messages/paging.hpp"
#include "store/io/failure.hpp"

namespace curfew {
namespace {

class archive_state {
public:
  archive_state(archive_actor::pointer self, const archive_links& links,
                std::shared_ptr<store::ledger> durable)
      : self_{self}, links_{links}, ledger_{std::move(durable)} {}

  archive_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](const msg::durable_batch& next) { timed_("batch", [&] { apply(next); }); },
        [this](const msg::load_session& wanted) { timed_("wake", [&] { load(wanted); }); },
        [this](msg::pass_finished) {
          is_gathering_ = false;
          links_.log.flush();
        },
        [this](const call_ptr& next) {
          read_for(*next, [&] {
            serve_as<server::archive>(next->request(), [&](auto& body) { serve(body, next); });
          });
        },
        [this](const msg::answer_from_stored_session& asked) {
          read_for(*asked.call,
                   [&] { asked.call->answer(reader_.answer_for_session(*asked.call)); });
        },
        [this](const msg::personalize& query) {
          read_for(*query.call, [&] { personalize(query); });
        },
        [this](const msg::look_up_decision& asked) {
          read_for(*asked.call, [&] {
            self_->send(links_.decisions,
                        msg::decision_looked_up{asked, ledger_->find_decision(asked.txn_id)});
          });
        },
        [this](msg::find_due wanted) {
          timed_("find_due", [&] {
            self_->send(links_.supervisor,
                        msg::due_found{ledger_->due(wanted.cutoff, wanted.after, wanted.limit)});
          });
        },
        [this](msg::watch_schedule) { timed_("find_due", [&] { watch_schedule(); }); },
        [this](const msg::when_none_due& wanted) {
          timed_("find_due", [&] { settler_.when_none_due(wanted.whose, wanted.then); });
        },
        [this](const msg::when_keeping_up& writer) { settler_.when_keeping_up(writer.then); },
        [this](msg::updates_due) {
          timed_("preferences", [&] { settler_.updates_due(); });
          checkpoints_.begin_if_due();
        },
        [this](msg::checkpoint_delay_passed) { checkpoints_.delay_passed(); },
        [](const msg::barrier& reached) { reached.then(); },
        [this](msg::start) {
          settler_.learn();
          if (!ledger_->is_checkpointed())
            checkpoints_.after_checkpoint([] {});
        },
        [this](const msg::drain& stop) { checkpoints_.after_checkpoint(stop.then); },
        [this](msg::find_session wanted) {
          return look_up([&] {
            return wanted.even_past_retention ? ledger_->find_or_fall_back(wanted.session)
                                              : reader_.retained(ledger_->find(wanted.session));
          });
        },
        [this](const msg::find_in_use& wanted) {
          return timed_("find_in_use", [&] { return use_of(wanted); });
        },
        [this](const msg::find_by_nonce& key) {
          return look_up(
              [&] { return reader_.retained(ledger_->find(key.tenant, key.agent_id, key.nonce)); });
        },
        [this](const msg::find_items& wanted) {
          return timed_("find_items",
                        [&] { return msg::items_found{ledger_->find_items(wanted.ids)}; });
        },
        [this](const msg::find_command& wanted) {
          msg::command_found result;
          result.damage = damage_in(
              [&] { result.command = ledger_->find_command(wanted.session, wanted.command); });
          return result;
        },
    };
  }

private:
  /// Damage fails the request that meets it. Only in the way of a batch is it fatal.
  std::optional<v1::problem> damage_in(const std::function<void()>& read) {
    try {
      read();
      return std::nullopt;
    } catch (const store::damage& error) {
      ledger_->base()->report().note(error.what());
      return errors::store_damaged(error.what());
    }
  }

  void read_for(call& next, const std::function<void()>& read) {
    if (auto damage = timed_(next.name(), [&] { return damage_in(read); }))
      next.answer(std::move(*damage));
  }

  msg::session_found look_up(const std::function<std::optional<session_state>()>& find) {
    msg::session_found result;
    result.damage = damage_in([&] { result.state = find(); });
    return result;
  }

  /// The session serves its first requests on this thread, and what those of one pass over the
  /// mailbox commit goes to the log together.
  void load(const msg::load_session& wanted) {
    auto found = look_up([&] { return ledger_->find_or_fall_back(wanted.session); });
    found.is_worth_logging = found.state && ledger_->is_worth_logging(*found.state);
    // No record would ever move its entry.
    if (wanted.is_scheduled && (!found.state || found.state->end))
      ledger_->pass_over(wanted.session);
    if (!std::exchange(is_gathering_, true))
      self_->send(self_, msg::pass_finished{});
    const log_writer::gathering until_flushed;
    wanted.then(std::move(found));
  }

  msg::in_use use_of(const msg::find_in_use& wanted) {
    msg::in_use result{.last_ordinal = ledger_->progress().last_ordinal};
    result.damage = damage_in([&] {
      if (const auto& quota = wanted.quota)
        result.sessions = ledger_->sessions_in_quota(quota->tenant, quota->agent_id, quota->policy);
      const auto found = std::ranges::find_if(
          wanted.resources, [&](const auto& resource) { return ledger_->is_owned(resource); });
      if (found != wanted.resources.end())
        result.owned = *found;
    });
    return result;
  }

  void personalize(const msg::personalize& query) {
    const auto user = reader_.user_of(query);
    if (!user)
      return reader_.personalize(query, user, signals_);
    settler_.when_learned(*user, [this, query, user] {
      read_for(*query.call, [&] { reader_.personalize(query, user, signals_); });
    });
  }

  continuation answering(const auto& request, const call_ptr& next) {
    return
        [this, &request, next] { read_for(*next, [&] { next->answer(reader_.read(request)); }); };
  }

  void serve(const v1::list_sessions& request, const call_ptr& next) {
    settler_.when_none_due({next->tenant(), request.agent_id, request.user_id},
                           answering(request, next));
  }

  void serve(const v1::list_leases& request, const call_ptr& next) {
    settler_.when_none_due({next->tenant()}, answering(request, next));
  }

  void serve(const v1::get_preference& request, const call_ptr& next) {
    settler_.when_learned(user_in(request), answering(request, next));
  }

  template <class Request>
  void serve(const Request& request, const call_ptr& next) {
    // Those come by here so that they reach the clean-up actor behind the clean-ups that they name.
    if constexpr (spec<Request>.served_by == server::cleanup)
      self_->send(links_.cleanup, next);
    else if constexpr (spec<Request>.via == server::session)
      next->answer(reader_.answer_for_session(*next));
    else
      next->answer(reader_.read(request));
  }

  void serve(const v1::get_usage& request, const call_ptr& next) {
    if (request.start && request.end && request.end < request.start)
      return next->answer(errors::invalid_field("end", "must not be before start"));
    const auto after = paging::key_in(request.cursor);
    if (!after)
      return next->answer(errors::bad_cursor());
    settler_.when_none_due({next->tenant()}, [this, &request, next, from = *after] {
      add_up(std::make_shared<store::usage_report>(request, links_.clock.now().wall, from), "",
             next);
    });
  }

  /// In turns, behind whatever else has come.
  void add_up(const std::shared_ptr<store::usage_report>& report, const std::string& from,
              const call_ptr& next) {
    read_for(*next, [&] {
      if (auto rest = ledger_->report_usage(next->tenant(), from, *report))
        self_->send(self_, msg::barrier{[=, this] { add_up(report, *rest, next); }});
      else
        next->answer(report->finish());
    });
  }

  void serve(const v1::get_lease& request, const call_ptr& next) {
    const auto held = ledger_->find_lease(name_in(request));
    const auto now = links_.clock.now().service;
    if (!held)
      return next->answer(v1::lease_status{});
    if (held->deadline > now)
      return next->answer(
          v1::lease_status{true, held->owner, held->token, remaining(*held, now), held->agent_id});
    // Its clearing or its renewal is on the way, or it has expired since the leases actor looked.
    links_.log.when_durable([&leases = links_.leases, next] { caf::anon_send(leases, next); });
  }

  void serve(v1::list_events& request, const call_ptr& next) {
    auto reply = feed_.page_for(request, *next);
    const auto* page = std::get_if<v1::event_page>(&reply);
    if (page == nullptr || !page->events.empty() || next->is_abandoned())
      return next->answer(std::move(reply));
    request.after = page->next;
    // A filter that finds nothing reads on, behind whatever else has come.
    if (page->next < page->latest)
      return self_->send(self_, next);
    if (request.wait_ms <= v1::milliseconds{})
      return next->answer(std::move(reply));
    feed_.note_waiting(next->tenant());
    self_->send(links_.events, msg::wait_for_events{next});
  }

  void serve(const v1::write_checkpoint&, const call_ptr& next) {
    if (links_.checkpoint_space.is_exhausted())
      return next->answer(errors::storage_full(
          "there is no room for the checkpoint that a backup begins with", errors::try_again_soon));
    checkpoints_.after_checkpoint([next] { next->answer(v1::done{}); });
  }

  void apply(const msg::durable_batch& next) {
    const auto newest_event = ledger_->progress().last_event;
    auto [scheduled, decisions_cleared, announced_to] = ledger_->apply(*next.batch);
    if (!scheduled.empty())
      self_->send(links_.cleanup, msg::cleanups_scheduled{std::move(scheduled)});
    for (const auto cause : decisions_cleared)
      links_.decisions_deleted.add(name_of(cause));
    for (auto& news : feed_.note_batch(newest_event, announced_to))
      self_->send(links_.events, std::move(news));
    links_.census.set_any_timed(ledger_->census().timed > 0);
    if (const auto first = ledger_->earliest_check();
        announced_ && (first.wall < announced_->wall || first.service < announced_->service))
      announce(first);
    settler_.learn();
    checkpoints_.applied_batch(next.bytes);
  }

  void watch_schedule() {
    // So that the front of the schedule is read, if that has run out.
    static_cast<void>(ledger_->due(links_.clock.now(), {}, 1));
    announce(ledger_->earliest_check());
  }

  void announce(deadlines first) {
    announced_ = first;
    self_->send(links_.supervisor, msg::schedule_begins{first});
  }

  archive_actor::pointer self_;
  archive_links links_;
  std::shared_ptr<store::ledger> ledger_;
  reader reader_{*ledger_, links_.clock, links_.settings, links_.clients, links_.keys};
  event_feed feed_{*ledger_, links_.clock, links_.settings.fixed.event_retention};
  /// Where the supervisor knows the schedule to begin, if it has asked.
  std::optional<deadlines> announced_;
  signal_cache signals_;
  settler settler_{self_, links_.supervisor, links_.clock, *ledger_};
  checkpointer checkpoints_{self_, links_, *ledger_};
  handler_timer timed_{"archive", links_.clock, links_.longest_handler};
  bool is_gathering_ = false;
};

} // namespace

archive_actor spawn_archive(const spawner& actors, const archive_links& links,
                            std::shared_ptr<store::ledger> durable) {
  return actors.spawn<archive_actor, archive_state, runs_on::own_thread>(links, std::move(durable));
}

} // namespace curfew
