import { StreamLanguage } from "@codemirror/language";
import { toml as mode } from "@codemirror/legacy-modes/mode/toml";

export { lintGutter, setDiagnostics } from "@codemirror/lint";
export { EditorState } from "@codemirror/state";
export { hoverTooltip } from "@codemirror/view";
export { basicSetup, EditorView } from "codemirror";
export const toml = StreamLanguage.define(mode);
