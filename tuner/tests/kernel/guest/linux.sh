# shellcheck shell=bash
# shellcheck disable=SC2154 # common.sh sets them
every_way_out spec.toml /sys/kernel/mm/numa/demotion_enabled

# Under sudo the workload is the caller's, unless the spec names another user.
echo 'nobody ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers
echo '127.0.0.1 testbed' >/etc/hosts
as_nobody() { setpriv --reuid nobody --regid nogroup --clear-groups "$@"; }
user_of_workload() {
    as_nobody sudo "$(command -v tiertune)" tune "$1" --format json | grep -m1 '"value"'
}
sed "s/^\[workload\]/&\nuser = 'root'/" id.toml >root.toml
[[ $(user_of_workload id.toml) == *' 65534.0'* ]]
[[ $(user_of_workload root.toml) == *' 0.0'* ]]

as_nobody tiertune tune spec.toml --dry-run | grep -F hot_threshold_ms >/dev/null
fails 1 'run it with sudo' as_nobody tiertune tune id.toml --out unprivileged

# Root trusts no journal in a folder that another user owns, or reaches through a link.
tiertune apply s --default >/dev/null
chown nobody /var/lib/tiertune/journal.json
fails 1 'belongs to user 65534' tiertune restore
chown root /var/lib/tiertune/journal.json
as_nobody ln -s /var/lib link
TIERTUNE_STATE_DIR=/tmp/link/tiertune fails 1 'is a symbolic link' tiertune restore
as_nobody mkdir theirs
cp -r /var/lib/tiertune theirs
TIERTUNE_STATE_DIR=/tmp/theirs/tiertune fails 1 'belongs to user 65534' tiertune restore
changed
tiertune restore >/dev/null
unchanged

tiertune tune interleave.toml --format json >"$out/interleave.json"
unchanged
exports_match_apply --best
