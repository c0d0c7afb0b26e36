(* Arithmetic on rational rows, and what it means for real vectors. *)

From Coq Require Import Reals QArith Qabs Qreals List Bool Lra Lia.
From Exactlyap Require Import Definitions.
Import ListNotations.
Open Scope R_scope.

Definition is_zero (a : Q) : bool := match Qnum a with Z0 => true | _ => false end.
Definition leq (a b : Q) : bool := Qle_bool a b.
Definition less (a b : Q) : bool := negb (Qle_bool b a).
Definition whole (n : N) : Q := inject_Z (Z.of_N n).

(* Sums are reduced only where the denominators differ. *)
Definition add (a b : Q) : Q :=
  if is_zero a then b else if is_zero b then a
  else if (Qden a =? Qden b)%positive then (Qnum a + Qnum b) # Qden a else Qred (a + b).

Lemma Q2R_0 : Q2R 0 = 0. Proof. unfold Q2R; simpl; lra. Qed.
Lemma Q2R_1 : Q2R 1 = 1. Proof. unfold Q2R; simpl; lra. Qed.

Lemma is_zero_ok a : is_zero a = true -> Q2R a = 0.
Proof. destruct a as [[] b]; try discriminate. unfold Q2R; simpl; lra. Qed.

Lemma leq_ok a b : leq a b = true -> Q2R a <= Q2R b.
Proof. intro H. now apply Qle_Rle, Qle_bool_iff. Qed.

Lemma less_ok a b : less a b = true -> Q2R a < Q2R b.
Proof.
  intro H. apply Qlt_Rlt, Qnot_le_lt. intro L. apply Qle_bool_iff in L. unfold less in H. now rewrite L in H.
Qed.

Lemma whole_ok n : 0 <= Q2R (whole n).
Proof. rewrite <- Q2R_0. apply Qle_Rle. unfold Qle; simpl; lia. Qed.

Lemma add_ok a b : Q2R (add a b) = Q2R a + Q2R b.
Proof.
  unfold add. destruct (is_zero a) eqn:A; [rewrite (is_zero_ok _ A); lra|].
  destruct (is_zero b) eqn:B; [rewrite (is_zero_ok _ B); lra|].
  destruct (Pos.eqb_spec (Qden a) (Qden b)) as [E|].
  - unfold Q2R; simpl. rewrite plus_IZR, E. lra.
  - now rewrite (Qeq_eqR _ _ (Qred_correct _)), Q2R_plus.
Qed.

Fixpoint plus_row (f g : row) : row :=
  match f, g with [], _ => g | _, [] => f | a :: f', b :: g' => add a b :: plus_row f' g' end.
Definition scaled (a : Q) (f : row) : row := if is_zero a then [] else map (fun b => a * b)%Q f.
Definition minus_row (f g : row) : row := plus_row f (map Qopp g).
Definition single (k : nat) (a : Q) : row := repeat 0%Q k ++ [a].
Definition size (f : row) : Q := fold_right (fun a => add (Qabs a)) 0%Q f.
Definition vanishes (f : row) : bool := forallb is_zero f.
Fixpoint pulled (M : list row) (c : row) : row :=
  match c, M with a :: c', r :: M' => plus_row (scaled a r) (pulled M' c') | _, _ => [] end.

Lemma dot_ext f : forall x y, (forall k, (k < length f)%nat -> x k = y k) -> dot f x = dot f y.
Proof.
  induction f; intros x y H; simpl in *; [easy|].
  rewrite H by lia. f_equal. apply IHf. intros; apply H; lia.
Qed.

Lemma dot_linear f p q : forall u v, dot f (fun i => p * u i + q * v i) = p * dot f u + q * dot f v.
Proof. induction f; intros; simpl; [|rewrite (IHf (fun k => u (S k)) (fun k => v (S k)))]; lra. Qed.

Lemma dot_zeros f : dot f (fun _ => 0) = 0.
Proof. induction f; simpl; [|rewrite IHf]; lra. Qed.

Lemma dot_plus f : forall g x, dot (plus_row f g) x = dot f x + dot g x.
Proof. induction f; intros [|b g] x; simpl; rewrite ?IHf, ?add_ok; lra. Qed.

Lemma dot_scaled a f : forall x, dot (scaled a f) x = Q2R a * dot f x.
Proof.
  unfold scaled. destruct (is_zero a) eqn:A; [intro; rewrite (is_zero_ok _ A); simpl; lra|].
  induction f; intro; simpl; rewrite ?IHf, ?Q2R_mult; lra.
Qed.

Lemma dot_opposite f : forall x, dot (map Qopp f) x = - dot f x.
Proof. induction f; intro; simpl; rewrite ?IHf, ?Q2R_opp; lra. Qed.

Lemma dot_minus f g x : dot (minus_row f g) x = dot f x - dot g x.
Proof. unfold minus_row. now rewrite dot_plus, dot_opposite. Qed.

Lemma dot_single k a : forall x, dot (single k a) x = Q2R a * x k.
Proof. unfold single. induction k; intro; simpl; rewrite ?IHk, ?Q2R_0; lra. Qed.

Lemma dot_pulled c : forall M x, dot (pulled M c) x = dot c (times M x).
Proof.
  induction c as [|a c IH]; intros M x; [now destruct M|]. destruct M as [|r M].
  - rewrite (dot_ext (a :: c) _ (fun _ => 0)), dot_zeros; [easy|]. now intros [].
  - simpl. now rewrite dot_plus, dot_scaled, IH.
Qed.

Lemma vanishes_ok f : vanishes f = true -> forall x, dot f x = 0.
Proof.
  induction f; simpl; intros H x; [easy|]. apply andb_prop in H as [A F]. rewrite (is_zero_ok _ A), IHf by easy. lra.
Qed.

Lemma size_ok f : forall x n, (forall k, (k < length f)%nat -> Rabs (x k) <= n) -> dot f x <= Q2R (size f) * n.
Proof.
  induction f as [|a f IH]; intros x n H; simpl in *; [rewrite Q2R_0; lra|].
  assert (X : Rabs (x 0%nat) <= n) by (apply H; lia).
  assert (F : dot f (fun k => x (S k)) <= Q2R (size f) * n) by (apply IH; intros; apply H; lia).
  rewrite add_ok. enough (Q2R a * x 0%nat <= Q2R (Qabs a) * n) by lra. revert X.
  apply Qabs_case; intro A; apply Qle_Rle in A;
    rewrite ?Q2R_opp, ?Q2R_0 in *; unfold Rabs; destruct Rcase_abs; nra.
Qed.

(* Multipliers are whole numbers, each for the row at some place of a list. *)
Inductive weights := W (place weight : N) (rest : weights) | No.
Fixpoint total (ys : weights) : Q := match ys with No => 0%Q | W _ y rest => add (whole y) (total rest) end.
Fixpoint weighted (ys : weights) (rows : list row) : row :=
  match ys with No => [] | W k y rest => plus_row (scaled (whole y) (nth (N.to_nat k) rows [])) (weighted rest rows)
    end.

Lemma total_ok ys : 0 <= Q2R (total ys).
Proof. induction ys; simpl; [|rewrite Q2R_0; lra]. rewrite add_ok. pose proof (whole_ok weight). lra. Qed.

Lemma weighted_ok sign ys rows x v : 0 <= v -> (forall h, In h rows -> sign * dot h x <= v) ->
  sign * dot (weighted ys rows) x <= Q2R (total ys) * v.
Proof.
  intros V H. induction ys as [k y|]; simpl; [|rewrite Q2R_0; lra].
  rewrite dot_plus, dot_scaled, add_ok. pose proof (whole_ok y).
  enough (sign * dot (nth (N.to_nat k) rows []) x <= v) by nra.
  destruct (nth_in_or_default (N.to_nat k) rows []) as [I| ->]; [auto|simpl; lra].
Qed.

Definition all_hold (rows : list row) (y : vector) : Prop := forall h, In h rows -> 0 <= dot h y.

Lemma weighted_holds ys rows y : all_hold rows y -> 0 <= dot (weighted ys rows) y.
Proof.
  intro H. enough (-1 * dot (weighted ys rows) y <= Q2R (total ys) * 0) by lra.
  apply weighted_ok; [lra|]. intros h I. specialize (H h I). lra.
Qed.

Fixpoint pairwise {A B} (test : A -> B -> bool) (things : list A) (proofs : list B) : bool :=
  match things, proofs with
  | [], _ => true | _, [] => false | a :: rest, b :: others => if test a b then pairwise test rest others else false
  end.

Lemma pairwise_ok {A B} (test : A -> B -> bool) things : forall proofs,
  pairwise test things proofs = true -> forall a, In a things -> exists b, test a b = true.
Proof.
  induction things as [|c rest IH]; intros [|b others] H a I; try easy. simpl in H.
  destruct (test c b) eqn:E; [|easy]. destruct I as [<-|I]; eauto.
Qed.

Lemma norm_nonnegative d x : 0 <= norm d x.
Proof. destruct d; simpl; [lra|]. eapply Rle_trans; [apply Rabs_pos|apply Rmax_r]. Qed.

Lemma norm_above d x k : (k < d)%nat -> Rabs (x k) <= norm d x.
Proof.
  induction 1; simpl; [apply Rmax_r|]. eapply Rle_trans; [eassumption|apply Rmax_l].
Qed.

Lemma norm_attained d x : norm d x = 0 \/ exists k, (k < d)%nat /\ norm d x = Rabs (x k).
Proof.
  induction d; simpl; [now left|]. apply Rmax_case; [|right; eauto].
  destruct IHd as [|(k & K & E)]; [now left|right; eauto].
Qed.

Lemma lift_low sys x w k : (k < dimension sys)%nat -> lift sys x w k = x k.
Proof. intro K. unfold lift. now destruct (Nat.ltb_spec k (dimension sys)); [|lia]. Qed.

Lemma lift_one sys x w : lift sys x w (dimension sys) = 1.
Proof. unfold lift. now rewrite Nat.ltb_irrefl, Nat.eqb_refl. Qed.

Lemma dot_lift sys f x w : (length f <= dimension sys)%nat -> dot f (lift sys x w) = dot f x.
Proof. intro. apply dot_ext. intros. apply lift_low. lia. Qed.

Lemma size_norm d f x : (length f <= d)%nat -> dot f x <= Q2R (size f) * norm d x.
Proof. intro. apply size_ok. intros. apply norm_above. lia. Qed.

(* These turn a test that came out true into facts about real numbers. *)
Ltac unpack :=
  repeat match goal with
  | H : _ && _ = true |- _ => apply andb_prop in H; destruct H
  | H : leq _ _ = true |- _ => apply leq_ok in H
  | H : less _ _ = true |- _ => apply less_ok in H
  | H : (_ <=? _)%nat = true |- _ => apply Nat.leb_le in H
  | H : (_ <? _)%nat = true |- _ => apply Nat.ltb_lt in H
  | H : (_ =? _)%nat = true |- _ => apply Nat.eqb_eq in H
  end.
Ltac to_reals := rewrite ?Q2R_0, ?Q2R_1 in *;
  repeat progress rewrite ?Q2R_plus, ?Q2R_minus, ?Q2R_mult, ?Q2R_opp, ?Q2R_0, ?Q2R_1 in *.
