export const Terminal: any;
export function fit(terminal: any): void;
