<?php
$site = json_decode(file_get_contents(__DIR__ . '/../site.json'));

define('DB_NAME', 'wordpress');
define('DB_USER', 'wordpress');
define('DB_PASSWORD', '');
define('DB_HOST', "localhost:$site->socket");
define('WP_HOME', $site->url);
define('WP_SITEURL', $site->url);
$table_prefix = 'wp_';

// WordPress runs its update checks from cron, by a request to itself.
define('DISABLE_WP_CRON', true);
define('AUTOMATIC_UPDATER_DISABLED', true);
define('WP_HTTP_BLOCK_EXTERNAL', true);
// A timer would make the number of writes depend on the machine's speed.
define('AUTOSAVE_INTERVAL', 3600);

require_once ABSPATH . 'wp-settings.php';
