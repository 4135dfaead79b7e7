// For each kind of panel in use, its options and its fields' `custom` settings.
import type { Dashboard, FieldConfig } from "./node_modules/@grafana/schema/dist/types/raw/dashboard/x/types.gen";
import type * as stat from "@grafana/schema/dist/esm/raw/composable/stat/panelcfg/x/StatPanelCfg_types.gen";
import type * as table from "@grafana/schema/dist/esm/raw/composable/table/panelcfg/x/TablePanelCfg_types.gen";
import type * as text from "@grafana/schema/dist/esm/raw/composable/text/panelcfg/x/TextPanelCfg_types.gen";
import type * as timeseries from "@grafana/schema/dist/esm/raw/composable/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen";
import type * as trend from "@grafana/schema/dist/esm/raw/composable/trend/panelcfg/x/TrendPanelCfg_types.gen";

// Grafana fills in the options that a panel leaves out.
export interface Grafana {
  dashboard: Dashboard;
  field: FieldConfig;
  stat: { options: Partial<stat.Options>; custom: {} };
  table: { options: Partial<table.Options>; custom: Partial<table.FieldConfig> };
  text: { options: Partial<text.Options>; custom: {} };
  timeseries: { options: Partial<timeseries.Options>; custom: Partial<timeseries.FieldConfig> };
  trend: { options: Partial<trend.Options>; custom: Partial<trend.FieldConfig> };
}
