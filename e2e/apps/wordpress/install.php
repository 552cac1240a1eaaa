<?php
[, $root, $password, $secret] = $argv;

define('WP_INSTALLING', true);
require "$root/wp-load.php";
require ABSPATH . 'wp-admin/includes/upgrade.php';

$alice = wp_install('Carafe', 'alice', "$secret@example.test", false, '', $password)['user_id'];
wp_insert_user(['user_login' => 'bob', 'user_pass' => $password, 'role' => 'subscriber']);
wp_insert_post([
    'import_id' => 10,
    'post_author' => $alice,
    'post_status' => 'private',
    'post_title' => 'Diary',
    'post_content' => $secret,
]);
update_option('uploads_use_yearmonth_folders', 0);
// The editor's welcome would cover its title, and a preference that it lacks would be saved by a timer.
update_user_meta($alice, 'wp_persisted_preferences', [
    'core/edit-post' => ['welcomeGuide' => false, 'isComplementaryAreaVisible' => true],
    '_modified' => gmdate('c'),
]);
