(* A flow cannot cross a moving barrier that it would have to turn back from. This is all the analysis that is used. *)

From Coq Require Import Reals QArith List Lra Lia.
From Exactlyap Require Import Definitions Rows.
Import ListNotations.
Open Scope R_scope.

Lemma real_induction (P : R -> Prop) T : 0 <= T -> (forall s, ~ ~ P s -> P s) -> P 0 ->
  (forall s, 0 < s <= T -> (forall u, 0 <= u < s -> P u) -> P s) ->
  (forall s, 0 <= s < T -> P s -> exists delta, 0 < delta /\ forall h, 0 < h < delta -> P (s + h)) -> P T.
Proof.
  intros HT Stable Start Closed Open. set (E s := 0 <= s <= T /\ forall u, 0 <= u <= s -> P u).
  assert (E0 : E 0) by (split; [lra|]; intros u U; now replace u with 0 by lra).
  assert (Top : is_upper_bound E T) by (intros s []; lra).
  destruct (completeness E) as (m & Upper & Least); [now exists T|now exists 0|].
  pose proof (Upper _ E0) as M0. pose proof (Least _ Top) as MT.
  assert (Before : forall u, 0 <= u < m -> P u).
  { intros u U. apply Stable. intro N. enough (m <= u) by lra. apply Least. intros s [_ All].
    apply Rnot_lt_le. intro. apply N, All. lra. }
  assert (At : P m) by (destruct M0 as [| <-]; [apply Closed; auto|easy]).
  destruct MT as [| <-]; [exfalso|easy]. destruct (Open m) as (delta & D & After); [lra|easy|].
  pose proof (Rmin_l (m + delta / 2) T). pose proof (Rmin_r (m + delta / 2) T).
  assert (m < Rmin (m + delta / 2) T) by (apply Rmin_case; lra).
  enough (Rmin (m + delta / 2) T <= m) by lra. apply Upper. split; [lra|]. intros u U.
  destruct (Rtotal_order u m) as [|[->|]]; [apply Before; lra|easy|].
  replace u with (m + (u - m)) by lra. apply After. lra.
Qed.

(* For all small enough h > 0. *)
Definition soon (P : R -> Prop) : Prop := exists delta, 0 < delta /\ forall h, 0 < h < delta -> P h.

Lemma soon_both (P Q S : R -> Prop) : soon P -> soon Q -> (forall h, 0 < h -> P h -> Q h -> S h) -> soon S.
Proof.
  intros (a & A & HP) (b & B & HQ) H. exists (Rmin a b). split; [now apply Rmin_case|].
  pose proof (Rmin_l a b). pose proof (Rmin_r a b). intros h ?. apply H; [|apply HP|apply HQ]; lra.
Qed.

Lemma soon_below a : 0 < a -> soon (fun h => h < a).
Proof. exists a. now split. Qed.

Lemma soon_each {A} (P : A -> R -> Prop) things :
  (forall a, In a things -> soon (P a)) -> soon (fun h => forall a, In a things -> P a h).
Proof.
  induction things as [|a rest IH]; intro H; [exists 1; split; [lra|easy]|].
  apply (soon_both (P a) _ _ (H a (in_eq _ _)) (IH (fun b I => H b (in_cons _ _ _ I)))).
  intros h _ ? ? b [<-|]; auto.
Qed.

(* g is o(unit) as h falls to 0. *)
Definition negligible (unit g : R -> R) : Prop := forall eps, 0 < eps -> soon (fun h => Rabs (g h) <= eps * unit h).

Lemma negligible_sum unit f g a s : (forall h, 0 < h -> 0 <= unit h) -> negligible unit f -> negligible unit g ->
  (forall h, s h = a * f h + g h) -> negligible unit s.
Proof.
  intros U F G S eps E. pose proof (Rabs_pos a) as A. set (share := eps / (Rabs a + 1)).
  assert (Share : 0 < share) by (apply Rdiv_lt_0_compat; lra).
  apply (soon_both _ _ _ (F _ Share) (G _ Share)). intros h H Hf Hg. rewrite S.
  eapply Rle_trans; [apply Rabs_triang|]. rewrite Rabs_mult.
  replace eps with (share * (Rabs a + 1)) by (unfold share; field; lra). nra.
Qed.

Lemma negligible_dot unit c : (forall h, 0 < h -> 0 <= unit h) -> forall G : R -> vector,
  (forall i, (i < length c)%nat -> negligible unit (fun h => G h i)) -> negligible unit (fun h => dot c (G h)).
Proof.
  intro U. induction c as [|a c IH]; intros G H; simpl in *.
  - intros eps E. exists 1. split; [lra|]. intros h [Hh _]. rewrite Rabs_R0. specialize (U h Hh). nra.
  - apply (negligible_sum unit (fun h => G h 0%nat) (fun h => dot c (fun k => G h (S k))) (Q2R a)); auto with arith.
Qed.

Lemma derivative_to_the_right f s slope : derivable_pt_lim f s slope -> right_derivative f s slope.
Proof.
  intros D eps E. destruct (D eps E) as [[delta Delta] H]. exists delta. split; [easy|]. intros h ?.
  replace (f (s + h) - f s - slope * h) with (((f (s + h) - f s) / h - slope) * h) by (field; lra).
  rewrite Rabs_mult, (Rabs_pos_eq h) by lra. apply Rmult_le_compat_r; [lra|].
  left. apply H; [lra|]. simpl. rewrite Rabs_pos_eq; lra.
Qed.

Lemma smooth_is_continuous f f' T : (forall s, derivable_pt_lim f s (f' s)) -> continuous_until T f.
Proof.
  intros D s eps _ E. destruct (derivable_continuous_pt f s (exist _ _ (D s)) eps E) as (delta & ? & H).
  exists delta. split; [easy|]. intros t _ Near. destruct (Req_dec s t) as [->|]; [|left; now apply H].
  rewrite Rminus_diag_eq, Rabs_R0; lra.
Qed.

Lemma from_the_left T f s : continuous_until T f -> 0 < s <= T -> negligible (fun _ => 1) (fun h => f (s - h) - f s).
Proof.
  intros C S eps E. destruct (C s eps) as (delta & D & H); [lra|easy|].
  apply (soon_both _ _ _ (soon_below _ D) (soon_below s (proj1 S))). intros h ? ? ?.
  rewrite Rmult_1_r. apply H; [lra|]. rewrite Rabs_left; lra.
Qed.

Lemma between a b : Rabs a <= b -> - b <= a <= b.
Proof. unfold Rabs. destruct Rcase_abs; lra. Qed.

Lemma dot_change c u v : dot c (fun i => u i - v i) = dot c u - dot c v.
Proof. rewrite (dot_ext c _ (fun i => 1 * u i + -1 * v i)), dot_linear; intros; lra. Qed.

Lemma mixtures_below sys l x v c bound : velocity sys l x v ->
  (forall e w, acts sys e l x w -> motion e = Flow -> dot c (times (matrix e) (lift sys x w)) < bound) ->
    dot c v < bound.
Proof.
  intros V H. induction V as [|u v p _ ? _ ? [[| <-] ?]]; [auto|..]; rewrite dot_linear; nra.
Qed.

Section Barrier.
  Context {A : Type} (sys : system) (l : nat) (T : R) (path : R -> vector).
  Context (faces : list A) (normal : A -> row) (offset : A -> R) (level slope : R -> R).
  Let excess a t := dot (normal a) (path t) + offset a - level t.

  Hypothesis Flows : flows sys l T path.
  Hypothesis Short : forall a, In a faces -> (length (normal a) <= dimension sys)%nat.
  Hypothesis Smooth : forall s, derivable_pt_lim level s (slope s).
  Hypothesis TurnsBack : forall s a e w, 0 <= s < T -> In a faces ->
    (forall b, In b faces -> excess b s <= 0) -> excess a s = 0 -> acts sys e l (path s) w -> motion e = Flow ->
    dot (normal a) (times (matrix e) (lift sys (path s) w)) < slope s.

  Lemma stays_at_a_limit a s : In a faces -> 0 < s <= T -> (forall u, 0 <= u < s -> excess a u <= 0) -> excess a s <= 0.
  Proof.
    intros I S Before. destruct Flows as (_ & Continuous & _). specialize (Short a I).
    assert (N : negligible (fun _ => 1) (fun h => excess a (s - h) - excess a s)).
    { apply (negligible_sum _ (fun h => level (s - h) - level s)
        (fun h => dot (normal a) (fun i => path (s - h) i - path s i)) (-1)).
      - intros; lra.
      - apply (from_the_left T); [now apply (smooth_is_continuous _ slope)|easy].
      - apply negligible_dot; [intros; lra|]. intros i ?.
        apply (from_the_left T (fun t => path t i)); [apply Continuous; lia|easy].
      - intro. unfold excess. rewrite dot_change. lra. }
    apply Rnot_lt_le. intro Out.
    destruct (soon_both _ _ (fun _ => False) (N (excess a s / 2) ltac:(lra)) (soon_below s (proj1 S))) as (e & ? & F).
    - intros h ? Near%between ?. specialize (Before (s - h)). lra.
    - apply (F (e / 2)). lra.
  Qed.

  Lemma stays_a_while a s : In a faces -> 0 <= s < T -> (forall b, In b faces -> excess b s <= 0) ->
    soon (fun h => excess a (s + h) <= 0).
  Proof.
    intros I S Within. destruct Flows as (_ & _ & Moves). destruct (Moves s S) as (v & V & D). specialize (Short a I).
    set (rise := dot (normal a) v - slope s).
    assert (N : negligible (fun h => h) (fun h => excess a (s + h) - excess a s - rise * h)).
    { apply (negligible_sum _ (fun h => level (s + h) - level s - slope s * h)
        (fun h => dot (normal a) (fun i => path (s + h) i - path s i - v i * h)) (-1)).
      - intros; lra.
      - exact (derivative_to_the_right _ _ _ (Smooth s)).
      - apply negligible_dot; [intros; lra|]. intros i ?. refine (D i _). lia.
      - intro. unfold excess, rise. rewrite !dot_change.
        rewrite (dot_ext _ (fun i => v i * h) (fun i => h * v i + 0 * v i)), dot_linear; intros; lra. }
    destruct (Within a I) as [Inside|On].
    - pose proof (Rle_abs rise). pose proof (Rabs_pos rise). set (room := - excess a s / (Rabs rise + 1)).
      assert (Room : 0 < room) by (apply Rdiv_lt_0_compat; lra).
      assert (excess a s = - room * (Rabs rise + 1)) by (unfold room; field; lra).
      apply (soon_both _ _ _ (N 1 Rlt_0_1) (soon_below _ Room)). intros h ? Near%between ?. nra.
    - assert (dot (normal a) v < slope s) by (apply (mixtures_below _ _ _ _ _ _ V); auto).
      assert (Falls : 0 < - rise) by (unfold rise; lra).
      apply (soon_both _ _ _ (N _ Falls) (N _ Falls)). intros h ? Near%between _. lra.
  Qed.

  Lemma barrier : (forall a, In a faces -> excess a 0 <= 0) -> forall a, In a faces -> excess a T <= 0.
  Proof.
    intro Start. apply (real_induction (fun s => forall a, In a faces -> excess a s <= 0)); [apply Flows| |easy|..].
    - intros s N a I. apply Rnot_lt_le. intro. apply N. intro All. specialize (All a I). lra.
    - intros s S Before a I. apply stays_at_a_limit; auto.
    - intros s S Within. apply (soon_each (fun a h => excess a (s + h) <= 0)). intros. now apply stays_a_while.
  Qed.
End Barrier.

Lemma exponential_slope b r s : derivable_pt_lim (fun t => b * exp (r * t)) s (r * (b * exp (r * s))).
Proof.
  replace (r * (b * exp (r * s))) with (b * (exp (r * s) * (r * 1))) by ring.
  apply (derivable_pt_lim_scal (comp exp (mult_real_fct r id))), derivable_pt_lim_comp.
  - apply derivable_pt_lim_scal, derivable_pt_lim_id.
  - apply derivable_pt_lim_exp.
Qed.

Lemma in_the_limit a b unit most : 0 < unit -> 0 < most ->
  (forall eps, 0 < eps -> eps * unit <= most -> a <= b + eps * unit) -> a <= b.
Proof.
  intros U M H. apply Rnot_lt_le. intro. pose proof (Rmin_l most ((a - b) / 2)). pose proof (Rmin_r most ((a - b) / 2)).
  set (gap := Rmin most ((a - b) / 2)) in *. assert (0 < gap) by (apply Rmin_case; lra).
  assert (E : gap / unit * unit = gap) by (field; lra).
  specialize (H (gap / unit) ltac:(now apply Rdiv_lt_0_compat)). rewrite E in H. lra.
Qed.
