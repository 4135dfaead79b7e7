#!/bin/sh
# Usage: configure.sh FOLDER
# Writes FOLDER/alertmanager.yml from routes.yml and the ALERT_* variables, as Alertmanager reads
# no environment itself. Errors never repeat a value, which may hold a password.
set -eu
umask 077
here=$(cd "$(dirname "$0")" && pwd)
cd "$1"

refuse() {
  echo "$1; see .env.example" >&2
  exit 1
}

# The text as a YAML string.
quoted() {
  printf "'%s'" "$(printf '%s' "$1" | sed "s/'/''/g")"
}

check_url() {
  case $2 in
    http://?* | https://?*) ;;
    *) refuse "$1 takes a URL that starts with http:// or https://" ;;
  esac
}

webhook() {
  check_url ALERT_WEBHOOK "$1"
  cat <<YAML
    webhook_configs:
      - url: $(quoted "$1")
        send_resolved: true
YAML
}

slack() {
  check_url ALERT_SLACK "$1"
  cat <<YAML
    slack_configs:
      - api_url: $(quoted "$1")
        send_resolved: true
        title: '{{ template "title" . }}'
        title_link: '{{ template "grafana" }}/d/riskmon-overview'
        fallback: '{{ template "title" . }}'
        text: '{{ template "slack" . }}'
YAML
}

# The URL is split from its end, so the password may hold any character, unescaped.
mail() {
  form="ALERT_MAIL takes smtp://[USER:PASSWORD@]HOST:PORT/RECIPIENT[,RECIPIENT]"
  case $1 in smtp://?*/?*@?*) ;; *) refuse "$form" ;; esac
  rest=${1#smtp://}
  recipients=${rest##*/} rest=${rest%/*}
  server=${rest##*@} user='' password='' has_login=false
  case $rest in
    ?*:?*@*) login=${rest%@*} has_login=true; user=${login%%:*} password=${login#*:} ;;
    *@*) refuse "$form" ;;
  esac
  case $server in ?*:[0-9]*) ;; *) refuse "$form" ;; esac
  case $recipients in *:*) refuse "$form" ;; esac
  case $user in *@*) sender=$user ;; *) sender=${recipients%%,*} ;; esac
  # Port 465 is encrypted from the start, and so offers no STARTTLS to require.
  case $server in *:465) starttls=false ;; *) starttls=$has_login ;; esac
  cat <<YAML
    email_configs:
      - smarthost: $(quoted "$server")
        require_tls: $starttls
        auth_username: $(quoted "$user")
        auth_password: $(quoted "$password")
        from: $(quoted "$sender")
        to: $(quoted "$recipients")
        send_resolved: true
        headers: { Subject: '{{ template "title" . }}' }
        text: '{{ template "mail" . }}'
        html: ''
YAML
}

grafana=${GRAFANA_URL:-http://127.0.0.1:3000}
check_url GRAFANA_URL "$grafana"
printf '{{ define "grafana" }}%s{{ end }}\n' "${grafana%/}" >grafana.tmpl

{
  cat "$here/routes.yml"
  echo "templates: [$(quoted "$here/messages.tmpl"), grafana.tmpl]"
  echo "receivers:"
  echo "  - name: desk"
  [ -z "${ALERT_WEBHOOK:-}" ] || webhook "$ALERT_WEBHOOK"
  [ -z "${ALERT_SLACK:-}" ] || slack "$ALERT_SLACK"
  [ -z "${ALERT_MAIL:-}" ] || mail "$ALERT_MAIL"
} >alertmanager.yml

[ -n "${ALERT_WEBHOOK:-}${ALERT_SLACK:-}${ALERT_MAIL:-}" ] ||
  echo "Alerts are sent to nobody; set ALERT_WEBHOOK, ALERT_SLACK or ALERT_MAIL in .env" >&2
